"""A quick test that rules out most generators: weigh the events of the shortest inputs.

Those events are only some of a code's, so a code that already loses on them loses for certain.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Int, UInt8

from ..codes.field import field, symbol_bits
from .sieve import is_one_event
from .symmetry import digits

_PRODUCTS_AT_ONCE = 2**17
_MOST_INPUTS = 2**18


def screen(
    q: int, codes: UInt8[np.ndarray, "codes outputs taps"], rival: tuple[int, ...]
) -> Int[np.ndarray, " kept"]:
    """The codes that may yet beat ``rival``: its events at weights 0, 1, ..., over Q - 1."""
    kept = np.arange(len(codes))
    for length in _input_lengths(q, codes.shape[2] - 1):
        if not len(kept):
            break
        inputs = np.arange(q ** (length - 1), 2 * q ** (length - 1))
        single = is_one_event(digits(q, inputs, length), codes.shape[2] - 1)
        block = max(1, _PRODUCTS_AT_ONCE // len(inputs))
        parts = np.split(kept, range(block, len(kept), block))
        kept = np.concatenate(
            [part[_may_win(_weights(q, codes[part], length)[single], rival)] for part in parts]
        )
    return kept


def _input_lengths(q: int, memory: int) -> Iterator[int]:
    """Ever longer, while the inputs are cheaper than a trellis and a product fits 64 bits."""
    bits = symbol_bits(q)
    stride = max(1, 3 // bits)
    for length in range(1 + stride, 64 // bits - memory + 1, stride):
        if q ** (length - 1) <= min(_MOST_INPUTS, max(2**14, q ** (memory + 1))):
            yield length


def _weights(q: int, codes: np.ndarray, length: int) -> np.ndarray:
    """``[input, code]`` for inputs 1 + ... of ``length`` terms, a polynomial being one uint64."""
    bits = symbol_bits(q)
    places = (bits * np.arange(codes.shape[2])).astype(np.uint64)
    times = field(q).mul.astype(np.uint64)
    low_bits = np.uint64(sum(1 << place for place in range(0, 64, bits)))
    weights = np.zeros((q ** (length - 1), len(codes)), np.uint8)
    for generators in codes.transpose(1, 0, 2):
        multiples = [(times[1 << bit][generators] << places).sum(axis=1) for bit in range(bits)]
        products = np.empty(weights.shape, np.uint64)
        products[0], filled = multiples[0], 1
        for delay in range(length - 1, 0, -1):
            for multiple in multiples:
                products[filled : 2 * filled] = products[:filled] ^ multiple << bits * delay
                filled *= 2
        nonzero = products
        for bit in range(1, bits):
            nonzero = nonzero | products >> bit
        weights += np.bitwise_count(nonzero & low_bits)
    return weights


def _may_win(weights: np.ndarray, rival: tuple[int, ...]) -> np.ndarray:
    d_free = next(weight for weight, count in enumerate(rival) if count)
    level = weights.min(axis=0) >= d_free
    ahead = np.zeros_like(level)
    for weight in range(d_free, len(rival)):
        counts = np.count_nonzero(weights[:, level] == weight, axis=0)
        ahead[level] = counts < rival[weight]
        level[level] = counts == rival[weight]
    return ahead

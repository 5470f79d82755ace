"""A quick test that rules out most generators: weigh the events of the shortest inputs.

Those events are only some of a code's, so a code that already loses on them loses for certain.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import lru_cache
from itertools import product

import numpy as np
from jaxtyping import Int, UInt8

from ..codes.field import field, symbol_bits
from .events import has_no_gap
from .layout import Layout
from .symmetry import digits

_PRODUCTS_AT_ONCE = 2**17
_MOST_INPUTS = 2**18


def screen(
    q: int, layout: Layout, codes: UInt8[np.ndarray, "codes outputs taps"], rival: tuple[int, ...]
) -> Int[np.ndarray, " kept"]:
    """The codes that may yet beat ``rival``: its events at weights 0, 1, ..., over Q - 1."""
    kept, memory = np.arange(len(codes)), codes.shape[2] - 1
    for length in _input_lengths(q, memory + layout.lookback):
        if not len(kept):
            break
        inputs = np.arange(q ** (length - 1), 2 * q ** (length - 1))
        single = np.tile(has_no_gap(digits(q, inputs, length), memory), layout.period)
        block = max(1, _PRODUCTS_AT_ONCE // len(single))
        parts = np.split(kept, range(block, len(kept), block))
        weights = (_weights(q, layout, codes[part], length)[single] for part in parts)
        kept = kept[np.concatenate([_may_win(each, rival) for each in weights])]
    return kept


def _input_lengths(q: int, memory: int) -> Iterator[int]:
    """Ever longer, while the inputs are cheaper than a trellis and a product fits 64 bits."""
    bits = symbol_bits(q)
    stride = max(1, 3 // bits)
    for length in range(1 + stride, 64 // bits - memory + 1, stride):
        if q ** (length - 1) <= min(_MOST_INPUTS, max(2**14, q ** (memory + 1))):
            yield length


def _weights(q: int, layout: Layout, codes: np.ndarray, length: int) -> np.ndarray:
    """``[starting step and input, code]`` for inputs 1 + ... of ``length`` terms."""
    bits = symbol_bits(q)
    nonzero = [_nonzero_outputs(q, each, length) for each in codes.transpose(1, 0, 2)]
    dtype = np.min_scalar_type(layout.outputs * (length + codes.shape[2] + layout.lookback))
    weights = np.zeros((layout.period, *nonzero[0].shape), dtype)
    for last, masks in _tone_ends(layout, bits).items():
        tones = nonzero[last]
        for place in range(last - layout.width + 1, last):
            step, output = divmod(place, layout.outputs)
            tones = tones | nonzero[output] << -step * bits
        for start, mask in enumerate(masks):
            weights[start] += np.bitwise_count(tones & np.uint64(mask))
    return weights.reshape(-1, len(codes))


@lru_cache(maxsize=8)
def _tone_ends(layout: Layout, bits: int) -> dict[int, list[int]]:
    """For each output and each starting step, a bit at the steps where a tone sent ends on it."""
    masks = defaultdict(lambda: [0] * layout.period)
    for start, delay in product(range(layout.period), range(64 // bits)):
        for first in layout.starts(start + delay):
            if first + layout.width <= layout.outputs:
                masks[first + layout.width - 1][start] |= 1 << delay * bits
    return dict(masks)


def _nonzero_outputs(q: int, generators: np.ndarray, length: int) -> np.ndarray:
    """``[input, code]``: the product as one uint64, each nonzero term having its lowest bit set."""
    bits = symbol_bits(q)
    places = (bits * np.arange(generators.shape[1])).astype(np.uint64)
    times = field(q).mul.astype(np.uint64)
    multiples = [(times[1 << bit][generators] << places).sum(axis=1) for bit in range(bits)]
    products = np.empty((q ** (length - 1), len(generators)), np.uint64)
    products[0], filled = multiples[0], 1
    for delay in range(length - 1, 0, -1):
        for multiple in multiples:
            products[filled : 2 * filled] = products[:filled] ^ multiple << bits * delay
            filled *= 2
    nonzero = products
    for bit in range(1, bits):
        nonzero = nonzero | products >> bit
    return nonzero


def _may_win(weights: np.ndarray, rival: tuple[int, ...]) -> np.ndarray:
    d_free = next(weight for weight, count in enumerate(rival) if count)
    level = weights.min(axis=0) >= d_free
    ahead = np.zeros_like(level)
    for weight in range(d_free, len(rival)):
        counts = np.count_nonzero(weights[:, level] == weight, axis=0)
        ahead[level] = counts < rival[weight]
        level[level] = counts == rival[weight]
    return ahead

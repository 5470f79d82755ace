"""Count, for many CRCs at once, the light words of the inner code that each lets through.

The remainder of u(x) is linear in the bits of u, so it is the XOR of one table row for each byte,
and a row holds the remainders for a whole block of CRCs.
"""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Int, UInt8

from ..codes.code import Code
from ..codes.field import field, symbol_bits
from .census import expected_words
from .events import is_event
from .progress import Progress
from .words import inner_words

_TESTS_AT_ONCE = 2**16
_TABLE_ENTRIES = 2**22


def sieve(
    code: Code,
    crcs: UInt8[np.ndarray, "crcs taps"],
    min_weight: int,
    max_weight: int,
    progress: Progress,
) -> tuple[Int[np.ndarray, "crcs weights"], Int[np.ndarray, "crcs weights"]]:
    """Codewords and events at each weight of the range, with each of ``crcs`` as the code's CRC.

    Every CRC has the degree of ``code.crc`` and constant term 1.
    """
    shape = (len(crcs), max_weight - min_weight + 1)
    codewords, events = np.zeros(shape, np.int64), np.zeros(shape, np.int64)
    stage = f"weight {max_weight}" + (f", {len(crcs):,} CRCs left" if len(crcs) > 1 else "")
    total = max(1.0, expected_words(code, max_weight)[min_weight:].sum()) * len(crcs)
    done = 0
    for words in inner_words(code, min_weight, max_weight):
        for tested, word, crc in multiples(code.q, words.inputs, crcs):
            column = words.weight[word] - min_weight
            np.add.at(codewords, (crc, column), words.placements[word])
            single = words.is_event[word]
            doubtful = np.flatnonzero(words.is_doubtful[word])
            messages = _quotients(code.q, words.inputs[word[doubtful]], crcs[crc[doubtful]])
            single[doubtful] = is_event(code, messages)
            np.add.at(events, (crc[single], column[single]), 1)
            done += tested
            progress(stage, min(1.0, float(done / total)))
    return codewords * (code.q - 1), events * (code.q - 1)


def _quotients(q: int, inputs: np.ndarray, crcs: np.ndarray) -> np.ndarray:
    """Each row of ``inputs`` over the same row of ``crcs``, which divides it."""
    times, degree = field(q).mul, crcs.shape[1] - 1
    rest = inputs.copy()
    for i in range(inputs.shape[1] - degree if degree and len(inputs) else 0):
        rest[:, i + 1 : i + degree + 1] ^= times[rest[:, i, None], crcs[:, 1:]]
    return rest


def multiples(
    q: int, inputs: np.ndarray, crcs: np.ndarray
) -> Iterator[tuple[int, np.ndarray, np.ndarray]]:
    """For each block of CRCs: the pairs tested, then word and CRC of those with no remainder."""
    planes = [np.packbits(inputs & (1 << bit), axis=1, bitorder="little") for bit in _bits(q)]
    columns = np.ascontiguousarray(np.concatenate(planes, axis=1).T)
    block = min(len(crcs), max(16, _TABLE_ENTRIES // (256 * len(columns))))
    rows = max(1, _TESTS_AT_ONCE // block)
    starts = np.arange(0, len(inputs), rows)
    occupied = [np.flatnonzero(used) for used in np.maximum.reduceat(columns, starts, axis=1).T]
    for first in range(0, len(crcs), block):
        tables = _byte_tables(q, crcs[first : first + block], planes[0].shape[1])
        width, hits = tables.shape[2], []
        for start, used in zip(starts, occupied, strict=True):
            chunk = columns[:, start : start + rows]
            remainders = tables[used[0]].take(chunk[used[0]], axis=0)
            for column in used[1:]:
                remainders ^= tables[column].take(chunk[column], axis=0)
            hits.append(np.flatnonzero(remainders == 0) + start * width)
        word, crc = np.divmod(np.concatenate(hits), width)
        yield len(inputs) * width, word, crc + first


def _bits(q: int) -> range:
    return range(symbol_bits(q))


def _byte_tables(q: int, crcs: np.ndarray, plane_bytes: int) -> np.ndarray:
    """``[bit plane and byte, its value, crc]``: its share of u(x) / x^(length - 1) modulo the CRC.

    Dividing by x, not multiplying, suits a constant term of 1 and does not move the zeros.
    """
    bits, degree = len(_bits(q)), crcs.shape[1] - 1
    dtype = np.min_scalar_type(q ** max(degree, 1) - 1)
    times = field(q).mul.astype(dtype)
    feedback = np.zeros((len(crcs), q), dtype)
    for i in range(degree):
        feedback |= times[crcs[:, i + 1]] << (bits * i)
    basis = np.zeros((bits, 8 * plane_bytes, len(crcs)), dtype)
    if degree:
        basis[:, -1] = (1 << np.arange(bits))[:, None]
    offsets = q * np.arange(len(crcs))[None, :]
    for position in range(8 * plane_bytes - 1, 0, -1):
        later = basis[:, position]
        basis[:, position - 1] = later >> bits ^ feedback.take(
            offsets + (later & q - 1).astype(int)
        )
    basis = basis.reshape(-1, 8, len(crcs))
    tables = np.zeros((len(basis), 256, len(crcs)), dtype)
    for bit in range(8):
        np.bitwise_xor(
            tables[:, : 1 << bit], basis[:, bit, None], out=tables[:, 1 << bit : 2 << bit]
        )
    return tables

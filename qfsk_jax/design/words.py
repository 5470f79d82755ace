"""The light words of the inner code, as the encoder inputs that a CRC has to reject."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int, UInt8
from scipy import sparse

from ..codes.code import Code
from .paths import Paths, anchored_paths, loops
from .weights import UNREACHABLE, trellis_fits, weight_trellis

_GROUP_SYMBOLS = 2**24


class Words(NamedTuple):
    """Inputs u(x), one of each class of scalar multiples.

    A shift that stays inside the frame multiplies u by a power of x, which no CRC notices: those
    ``placements`` share a row. A shift round the end of a tail-biting frame has a row of its own.
    """

    inputs: UInt8[np.ndarray, "words length"]
    weight: Int[np.ndarray, " words"]
    placements: Int[np.ndarray, " words"]
    anchored: Bool[np.ndarray, " words"]  # runs from state zero to state zero within the frame
    composite: Bool[np.ndarray, " words"]  # holds several events of the inner code


def inner_words(code: Code, min_weight: int, max_weight: int) -> Iterator[Words]:
    """All words in a range of weights, in groups of bounded size. The CRC only sets the length."""
    group: list[Words] = []
    rows = length = 0
    for words in _batches(code, min_weight, max_weight):
        group.append(words)
        rows, length = rows + len(words.weight), max(length, words.inputs.shape[1])
        if rows * length >= _GROUP_SYMBOLS:
            yield _joined(group, length)
            group, rows, length = [], 0, 0
    if rows:
        yield _joined(group, length)


def _batches(code: Code, min_weight: int, max_weight: int) -> Iterator[Words]:
    trellis = weight_trellis(code)
    frame = code.k + code.crc_degree
    for paths in anchored_paths(trellis, code.steps, max_weight):
        paths = paths.select(np.flatnonzero(paths.weight >= min_weight))
        length, rows = paths.inputs.shape[1] - code.memory, len(paths.weight)
        placements, anchored = np.full(rows, frame - length + 1), np.ones(rows, bool)
        composite = paths.last_departure > 0
        yield Words(paths.inputs[:, :length], paths.weight, placements, anchored, composite)
        if code.tail_biting and rows:
            yield from _wrapped(paths, length, frame)
    if code.tail_biting:
        for paths in loops(trellis, code.steps, max_weight):
            wanted = paths.weight >= min_weight
            yield _placed_once(paths.inputs[wanted], paths.weight[wanted])


def _wrapped(paths: Paths, length: int, frame: int) -> Iterator[Words]:
    """Shifts that wrap round. Only the last event may, or a word would come once for each event."""
    padded = np.zeros((len(paths.weight), frame), np.uint8)
    padded[:, :length] = paths.inputs[:, :length]
    shifts = np.arange(frame - length + 1, frame)
    rows, which = np.nonzero(paths.last_departure[:, None] + shifts[None, :] < frame)
    rotations = np.lib.stride_tricks.sliding_window_view(np.tile(padded, 2), frame, axis=1)
    batch = max(1, _GROUP_SYMBOLS // frame)
    for i in range(0, len(rows), batch):
        row, shift = rows[i : i + batch], shifts[which[i : i + batch]]
        yield _placed_once(rotations[row, frame - shift], paths.weight[row])


def _placed_once(inputs: np.ndarray, weight: np.ndarray) -> Words:
    no = np.zeros(len(weight), bool)
    return Words(inputs, weight, np.ones(len(weight), int), no, no)


def _joined(group: list[Words], length: int) -> Words:
    # In order of length, so that the sieve can skip the columns that are all padding.
    group = sorted(group, key=lambda words: words.inputs.shape[1])
    padded = [np.pad(w.inputs, ((0, 0), (0, length - w.inputs.shape[1]))) for w in group]
    columns = zip(*(words[1:] for words in group), strict=True)
    return Words(np.concatenate(padded), *map(np.concatenate, columns))


def listing_work(code: Code, max_weight: int) -> float:
    """About how many operations it takes to list the words up to a weight."""
    branches = code.states * code.q
    if not trellis_fits(code) or max_weight >= UNREACHABLE:
        return math.inf
    per_word = 500 + 40 * code.q + 10 * code.steps
    work = float(expected_words(code, max_weight).sum()) * per_word + 1e5 * code.steps
    if code.tail_biting and work < math.inf:
        trellis = weight_trellis(code)
        starts = int(trellis.loop_states(code.steps, max_weight).sum()) / (code.q - 1)
        work += starts * branches * code.steps
    return work


def expected_words(code: Code, max_weight: int) -> Float[np.ndarray, " weights"]:
    """About how many rows `inner_words` gives at each weight from 0, without listing any.

    Exact when zero-terminated. Entries are infinite from where no search could follow.
    """
    reach = 16
    while reach < max_weight and _census(code, reach).sum() < 1e10:
        reach += reach // 2
    counts = _census(code, reach)[: max_weight + 1]
    return np.pad(counts, (0, max_weight + 1 - len(counts)), constant_values=np.inf)


@lru_cache(maxsize=32)
def _census(code: Code, max_weight: int) -> np.ndarray:
    trellis = weight_trellis(code)
    q, memory, steps, tail_biting = code.q, code.memory, code.steps, code.tail_biting
    states, moves = trellis.states, []
    for weight in range(min(code.outputs, max_weight) + 1):
        branches = np.flatnonzero(trellis.weights == weight).astype(np.int32)
        entries = (np.ones(len(branches)), (branches // q, branches % states))
        moves.append(sparse.csr_array(entries, shape=(states, states)))

    def advance(counts: np.ndarray) -> np.ndarray:
        after = np.zeros_like(counts)
        for weight, move in enumerate(moves):
            after[:, weight:] += move @ counts[:, : max_weight + 1 - weight]
        return np.minimum(after, 1e100)

    counts = np.zeros((states, max_weight + 1))
    counts[states // q] = np.arange(max_weight + 1) == trellis.weights[states]
    total = counts[0].copy()
    for step in range(2, steps + 1):
        before, counts = counts, advance(counts)
        total += (counts[0] - before[0]) * (max(1, step - memory) if tail_biting else 1)
        if not counts[1:].any() and np.array_equal(counts, before):
            break
    if tail_biting and memory:
        # Of the paths that avoid state zero, about one in `states` ends where it began.
        counts = np.zeros_like(counts)
        counts[1:, 0] = 1 / (states * (q - 1))
        for _ in range(steps):
            counts = advance(counts)
            counts[0] = 0
        total += counts.sum(axis=0)
    return total

"""The light words of the inner code, as the encoder inputs that a CRC has to reject."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Int, UInt8

from ..codes.code import Code
from ..codes.trellis import trellis_states
from .census import expected_words
from .layout import layout_of
from .paths import Paths, anchored_paths, loops
from .weights import UNREACHABLE, WeightTrellis, trellis_fits, weight_trellis

_GROUP_SYMBOLS = 2**24
_MOST_TABLE_ENTRIES = 2**29
_WORK_A_WALKED_STEP = 1e5


class Words(NamedTuple):
    """Inputs u(x), one of each class of scalar multiples.

    A shift that stays inside the frame multiplies u by a power of x, which no CRC notices, and a
    shift by the trellis's cycle keeps the weight: those ``placements`` share a row, which holds
    the earliest. A shift round the end of a tail-biting frame has a row of its own.
    """

    inputs: UInt8[np.ndarray, "words length"]
    weight: Int[np.ndarray, " words"]
    placements: Int[np.ndarray, " words"]
    is_event: Bool[np.ndarray, " words"]  # with any CRC that divides it
    is_doubtful: Bool[np.ndarray, " words"]  # `is_event` has to be found from the quotient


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
    trellis, frame = weight_trellis(code), code.k + code.crc_degree
    # If so, the trellis's own events in its first cycle are events of the code.
    is_literal = trellis.memory == code.memory and trellis.cycle == layout_of(code).period
    for starts, end in _walks(code, trellis):
        for paths in anchored_paths(trellis, starts, end, max_weight):
            paths = paths.select(np.flatnonzero(paths.weight >= min_weight))
            inputs = paths.inputs[:, : paths.inputs.shape[1] - trellis.memory]
            inputs = np.pad(inputs, ((0, 0), (starts[0], 0))) if starts[0] else inputs
            rows, length = inputs.shape
            placements = max(0, (frame - length) // trellis.cycle + 1)
            if placements and rows:
                is_event = np.full(rows, length + code.memory <= code.steps)
                is_doubtful = (paths.departures > 1) | (not is_literal)
                yield Words(inputs, paths.weight, np.full(rows, placements), is_event, is_doubtful)
            if code.tail_biting and rows:
                shifts = np.arange(starts[0] + placements * trellis.cycle, frame, trellis.cycle)
                for wrapped, weight in _wrapped(paths, shifts, frame):
                    yield _placed_once(wrapped, weight, not is_literal)
    if code.tail_biting:
        for paths in loops(trellis, code.steps, max_weight):
            wanted = paths.weight >= min_weight
            yield _placed_once(paths.inputs[wanted], paths.weight[wanted], not is_literal)


def _walks(code: Code, trellis: WeightTrellis) -> list[tuple[range, int]]:
    """The steps at which words start, and the step by which those have to end."""
    frame = code.k + code.crc_degree
    if code.tail_biting:
        return [(range(start, start + 1), start + frame) for start in range(trellis.cycle)]
    return [(range(min(trellis.cycle, frame)), frame + trellis.memory)]


def _wrapped(
    paths: Paths, shifts: np.ndarray, frame: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Inputs and weights at ``shifts``. Only the last event may wrap, or words would repeat."""
    padded = np.zeros((len(paths.weight), frame), np.uint8)
    padded[:, : paths.inputs.shape[1]] = paths.inputs
    rows, which = np.nonzero(paths.last_departure[:, None] + shifts[None, :] < frame)
    rotations = np.lib.stride_tricks.sliding_window_view(np.tile(padded, 2), frame, axis=1)
    batch = max(1, _GROUP_SYMBOLS // frame)
    for i in range(0, len(rows), batch):
        row, shift = rows[i : i + batch], shifts[which[i : i + batch]]
        yield rotations[row, frame - shift], paths.weight[row]


def _placed_once(inputs: np.ndarray, weight: np.ndarray, is_doubtful: bool) -> Words:
    rows = len(weight)
    return Words(
        inputs, weight, np.ones(rows, int), np.zeros(rows, bool), np.full(rows, is_doubtful)
    )


def _joined(group: list[Words], length: int) -> Words:
    # In order of length, so that the sieve can skip the columns that are all padding.
    group = sorted(group, key=lambda words: words.inputs.shape[1])
    padded = [np.pad(w.inputs, ((0, 0), (0, length - w.inputs.shape[1]))) for w in group]
    columns = zip(*(words[1:] for words in group), strict=True)
    return Words(np.concatenate(padded), *map(np.concatenate, columns))


def listing_work(code: Code, max_weight: int) -> float:
    """About how many operations it takes to list the words up to a weight."""
    if not trellis_fits(code) or max_weight >= UNREACHABLE:
        return math.inf
    trellis, branches = weight_trellis(code), trellis_states(code) * code.q
    if min(code.steps, 4 * trellis.cycle) * trellis.states > _MOST_TABLE_ENTRIES:
        return math.inf
    per_word = 500 + 40 * code.q + 10 * code.steps
    work = float(expected_words(code, max_weight).sum()) * per_word
    work += len(_walks(code, trellis)) * code.steps * _WORK_A_WALKED_STEP
    if code.tail_biting and work < math.inf:
        starts = int(trellis.loop_states(code.steps, max_weight).sum()) / (code.q - 1)
        work += starts * branches * code.steps
    return work

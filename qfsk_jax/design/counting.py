"""Three exact ways to count codewords and events by weight, each with an estimate of its work.

Work is in operations of about a nanosecond. Counts are Python integers and cannot overflow.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..codes.code import Code
from ..codes.field import field
from ..codes.polynomial import multiply
from ..codes.trellis import trellis_states
from .events import is_event
from .layout import layout_of
from .progress import Progress
from .sieve import sieve
from .symmetry import digits, normalised
from .weights import trellis_fits, weight_trellis
from .words import listing_work

Counts = tuple[list[int], list[int]]
_MAX_TRELLIS_BYTES = 2**29
_MESSAGE_SYMBOLS = 2**22


class Method(NamedTuple):
    """``run`` gives codewords and events at weights 0 to ``max_weight``, less the zero word."""

    work: Callable[[Code, int], float]
    run: Callable[[Code, int, Progress], Counts]


def _count_by_sieve(code: Code, max_weight: int, progress: Progress) -> Counts:
    """List the inner code's light words and keep those that the CRC divides."""
    crc = normalised(code.q, np.array([code.crc], np.uint8))
    codewords, events = sieve(code, crc, 0, max_weight, progress)
    return codewords[0].tolist(), events[0].tolist()


def _joint_generators(code: Code) -> list[tuple[int, ...]]:
    return [multiply(code.crc, generator, code.q) for generator in code.generators]


def _trellis_work(code: Code, max_weight: int) -> float:
    branches = trellis_states(code) * code.q ** (code.crc_degree + 1)
    size = 40 + (max_weight + 1 + code.outputs) * (code.bits + 1) // 8
    if not trellis_fits(code, code.crc_degree) or branches * size > _MAX_TRELLIS_BYTES:
        return math.inf
    passes = 2 + code.tail_biting * (code.states - 1) // (code.q - 1)
    return passes * code.steps * (branches * (60.0 + size / 2) + 20_000)


def _count_on_trellis(code: Code, max_weight: int, progress: Progress) -> Counts:
    """Carry a weight enumerator through the joint trellis of CRC and inner code.

    A state's enumerator is one long integer with a field of bits for each weight, so that a shift
    multiplies it by a power of the weight variable.
    """
    q, width = code.q, code.bits + 1  # no count exceeds the number of messages
    trellis, layout = weight_trellis(code, _joint_generators(code)), layout_of(code)
    distinct = {id(weights): weights for weights in trellis.weights}
    shifts = {key: (w.astype(object) * width).reshape(q, -1) for key, w in distinct.items()}
    mask = (1 << width * (max_weight + 1)) - 1
    # States that differ in these lowest digits alone are one state of the encoder.
    alike = q**layout.lookback
    # A tail-biting frame starts where it ends: in any state that its last inputs, all zero, leave.
    starts = [s for s in trellis.monic_states().tolist() if code.tail_biting and s < code.states]

    def advance(step: int, paths: np.ndarray) -> np.ndarray:
        moved = paths[None, :] << shifts[id(trellis.at(step))][: q if step < code.k else 1]
        entering = moved.reshape(-1, q).sum(axis=1) & mask
        return np.concatenate([entering, np.zeros(trellis.states - len(entering), object)])

    def words_from(start: int, stage: str) -> int:
        paths = np.zeros(trellis.states, object)
        paths[start * alike] = 1
        for step in range(code.steps):
            paths = advance(step, paths)
            progress(stage, (step + 1) / code.steps)
        return paths.sum() if code.unterminated else paths.reshape(-1, alike)[start].sum()

    def events() -> int:
        paths, returned = np.zeros(trellis.states, object), 0
        for step in range(code.steps):
            paths[0] = resting = int(step < layout.period)
            paths = advance(step, paths)
            returned += paths[:alike].sum() - resting
            paths[:alike] = 0
            progress("events", (step + 1) / code.steps)
        return returned

    def unpacked(enumerator: int) -> list[int]:
        return [enumerator >> width * w & (1 << width) - 1 for w in range(max_weight + 1)]

    codewords = words_from(0, "codewords") - 1
    for start in starts:
        codewords += (q - 1) * words_from(start, f"start state {start} of {starts[-1]}")
    return unpacked(codewords), unpacked(events())


def _message_work(code: Code, max_weight: int) -> float:
    if code.bits > 60:
        return math.inf
    symbols = code.n * layout_of(code).width
    return code.q**code.k / (code.q - 1) * (50 * code.k + symbols * (2 + code.k / 8))


def _count_messages(code: Code, max_weight: int, progress: Progress) -> Counts:
    """Weigh the codeword of every message, up to scalar multiples."""
    q, k, positions = code.q, code.k, layout_of(code).positions(code.n).T
    # Room for the tail that an unterminated frame does not send.
    steps = code.steps + code.unterminated * code.memory
    impulse = np.zeros((steps, code.outputs), np.uint8)
    for output, generator in enumerate(_joint_generators(code)):
        np.bitwise_xor.at(impulse[:, output], np.arange(len(generator)) % steps, generator)
    times = field(q).mul
    framed = (np.roll(impulse, i, axis=0)[: code.steps].ravel() for i in range(k))
    multiples = [times[:, np.pad(outputs, (0, len(positions)))[positions]] for outputs in framed]
    codewords, events = np.zeros((2, max(code.n, max_weight) + 1), np.int64)
    batch, done = max(1, _MESSAGE_SYMBOLS // positions.size), 0
    for leading in (q**i for i in range(k)):
        for first in range(leading, 2 * leading, batch):
            messages = digits(q, np.arange(first, min(first + batch, 2 * leading)), k)
            words = np.zeros((len(messages), *positions.shape), np.uint8)
            for i in range(k):
                words ^= multiples[i].take(messages[:, i], axis=0)
            weights = np.count_nonzero(words.any(axis=1), axis=1)
            single = is_event(code, messages)
            codewords += (q - 1) * np.bincount(weights, minlength=len(codewords))
            events += (q - 1) * np.bincount(weights[single], minlength=len(events))
            done += len(messages) * (q - 1)
            progress("messages", done / (q**k - 1))
    return codewords[: max_weight + 1].tolist(), events[: max_weight + 1].tolist()


METHODS = {
    "messages": Method(_message_work, _count_messages),
    "trellis": Method(_trellis_work, _count_on_trellis),
    "sieve": Method(listing_work, _count_by_sieve),
}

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
from .progress import Progress
from .sieve import is_one_event, sieve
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
    branches = code.q ** (code.memory + code.crc_degree + 1)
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
    trellis = weight_trellis(Code(q, _joint_generators(code), code.k))
    shifts = (trellis.weights.astype(object) * width).reshape(q, trellis.states)
    mask = (1 << width * (max_weight + 1)) - 1
    # A tail-biting frame starts where it ends: in any state that its last inputs, all zero, leave.
    starts = [s for s in trellis.monic_states().tolist() if code.tail_biting and s < code.states]

    def run(start: int, first_return: bool, stage: str) -> int:
        paths, returned = np.zeros(trellis.states, object), 0
        paths[start] = 1
        for step in range(code.steps):
            inputs = q if step < code.k else 1
            entering = (paths[None, :] << shifts[:inputs]).reshape(-1, q).sum(axis=1) & mask
            paths = np.concatenate([entering, np.zeros(trellis.states - len(entering), object)])
            if first_return:
                returned, paths[0] = returned + paths[0], 0
            progress(stage, (step + 1) / code.steps)
        return returned if first_return else paths[start]

    def unpacked(enumerator: int) -> list[int]:
        return [enumerator >> width * w & (1 << width) - 1 for w in range(max_weight + 1)]

    codewords = run(0, False, "codewords") - 1
    for start in starts:
        codewords += (q - 1) * run(start, False, f"start state {start} of {starts[-1]}")
    return unpacked(codewords), unpacked(run(0, True, "events") - 1)


def _message_work(code: Code, max_weight: int) -> float:
    if code.bits > 60:
        return math.inf
    return code.q**code.k / (code.q - 1) * (50 * code.k + code.n * (2 + code.k / 8))


def _count_messages(code: Code, max_weight: int, progress: Progress) -> Counts:
    """Weigh the codeword of every message, up to scalar multiples."""
    q, k, memory = code.q, code.k, code.memory + code.crc_degree
    impulse = np.zeros((code.steps, code.outputs), np.uint8)
    for output, generator in enumerate(_joint_generators(code)):
        np.bitwise_xor.at(impulse[:, output], np.arange(len(generator)) % code.steps, generator)
    times = field(q).mul
    multiples = [times[:, np.roll(impulse, i, axis=0).ravel()] for i in range(k)]
    codewords, events = np.zeros((2, max(code.n, max_weight) + 1), np.int64)
    batch, done = max(1, _MESSAGE_SYMBOLS // code.n), 0
    for leading in (q**i for i in range(k)):
        for first in range(leading, 2 * leading, batch):
            messages = digits(q, np.arange(first, min(first + batch, 2 * leading)), k)
            words = np.zeros((len(messages), code.n), np.uint8)
            for i in range(k):
                words ^= multiples[i].take(messages[:, i], axis=0)
            weights = np.count_nonzero(words, axis=1)
            wraps = messages[:, max(0, code.steps - memory) :].any(axis=1)
            single = is_one_event(messages, memory) & ~wraps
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

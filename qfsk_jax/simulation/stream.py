"""Keeping the workers busy with one point's frames, and counting them in order."""

import collections
import time
from collections.abc import Generator

from .batch import largest_batch
from .link import Link
from .tally import FRAMES_BETWEEN_CHECKS, StoppingRule, Tally
from .workers import Workers

_SECONDS_A_BATCH = 0.25
_SECONDS_BETWEEN_HEAD_COUNTS = 5.0


def running_tallies(
    link: Link, ebn0_db: float, tally: Tally, rule: StoppingRule, workers: Workers
) -> Generator[Tally, None, None]:
    """Yield the tally after each batch until the rule stops it.

    Batch sizes follow the clock. The counts do not, since a frame depends on its index alone.
    """
    workers.compile(ebn0_db)
    largest = largest_batch(link)
    size, next_frame = min(FRAMES_BETWEEN_CHECKS, largest), tally.frames
    budget_s = _SECONDS_A_BATCH * len(link.metrics)
    pending = collections.deque()
    head_count = workers.head_count()
    last_batch_s = last_head_count_s = time.perf_counter()
    try:
        while not tally.is_finished(rule):
            while len(pending) < 2 * head_count and next_frame < rule.max_frames:
                stop = min((next_frame // size + 1) * size, rule.max_frames)
                pending.append(workers.submit(ebn0_db, next_frame, stop))
                next_frame = stop
            batch = pending.popleft().result()
            now_s = time.perf_counter()
            tally, last_batch_s = tally.extended(batch, rule, now_s - last_batch_s), now_s
            yield tally
            affordable = (batch.stop - batch.start) * budget_s / batch.seconds
            if affordable > size:
                size = min(size * (4 if affordable > 2 * size else 2), largest)
            elif affordable < size / 4 and batch.seconds > budget_s:
                size = max(size // 2, min(FRAMES_BETWEEN_CHECKS, largest))
            if now_s > last_head_count_s + _SECONDS_BETWEEN_HEAD_COUNTS:
                head_count, last_head_count_s = workers.head_count(), now_s
    finally:
        for future in pending:
            future.cancel()

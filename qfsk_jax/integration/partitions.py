"""The multinomial theorem as a table, so that its cost does not depend on the number of terms."""

import collections
import functools
import math
from collections.abc import Iterator

import numpy as np


@functools.cache
def mixed_terms(max_order: int, most_parts: int) -> tuple[np.ndarray, np.ndarray]:
    """The terms of E[(X_1 + ... + X_Q)^K] that involve two or more of the i.i.d. X.

    There is one for each partition t of K, with `repeats[K, t, j]` parts of size j. If it has r
    parts in all, the term is exp(log_ways[K, t]) Q! / (Q - r)! prod_j E[X^j]^repeats[K, t, j].
    Orders with fewer terms are padded with zero ways.

    >>> repeats, log_ways = mixed_terms(max_order=3, most_parts=3)
    >>> repeats[3].tolist(), np.exp(log_ways[3]).round().tolist()
    ([[0.0, 1.0, 1.0, 0.0], [0.0, 3.0, 0.0, 0.0]], [3.0, 1.0])
    """
    by_order = [list(_partitions(order, order - 1, most_parts)) for order in range(max_order + 1)]
    repeats = np.zeros((max_order + 1, len(by_order[-1]), max_order + 1))
    log_ways = np.full(repeats.shape[:2], -np.inf)
    for order, partitions in enumerate(by_order):
        for term, parts in enumerate(partitions):
            ways = math.factorial(order)
            for size, count in collections.Counter(parts).items():
                repeats[order, term, size] = count
                ways //= math.factorial(size) ** count * math.factorial(count)
            log_ways[order, term] = math.log(ways)
    return repeats, log_ways


def _partitions(total: int, largest: int, most_parts: int) -> Iterator[tuple[int, ...]]:
    if total == 0:
        yield ()
    elif most_parts > 0:
        for first in range(min(total, largest), 0, -1):
            for rest in _partitions(total - first, first, most_parts - 1):
                yield (first, *rest)

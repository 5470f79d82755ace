"""The multinomial theorem as a table, so that its cost does not depend on the number of terms."""

import collections
import functools
import math
from collections.abc import Iterator

import numpy as np


@functools.cache
def mixed_terms(q: int, max_order: int) -> tuple[np.ndarray, np.ndarray]:
    """The terms of E[(X_1 + ... + X_q)^K] that involve two or more of the i.i.d. X.

    With m_j = E[X^j], term t of order K is exp(log_counts[K, t]) prod_j m_j^powers[K, t, j]: one
    term for each partition of K. Orders with fewer terms are padded with a count of zero.

    >>> powers, log_counts = mixed_terms(q=5, max_order=2)
    >>> powers[2].tolist(), round(math.exp(log_counts[2, 0]))
    ([[3.0, 2.0, 0.0]], 20)
    """
    by_order = [list(_partitions(order, order - 1, q)) for order in range(max_order + 1)]
    powers = np.zeros((max_order + 1, len(by_order[-1]), max_order + 1))
    log_counts = np.full(powers.shape[:2], -np.inf)
    for order, partitions in enumerate(by_order):
        for term, parts in enumerate(partitions):
            count = math.factorial(order) * math.perm(q, len(parts))
            for part, repeats in collections.Counter(parts).items():
                powers[order, term, part] = repeats
                count //= math.factorial(part) ** repeats * math.factorial(repeats)
            powers[order, term, 0] = q - len(parts)
            log_counts[order, term] = math.log(count)
    return powers, log_counts


def _partitions(total: int, largest: int, most_parts: int) -> Iterator[tuple[int, ...]]:
    if total == 0:
        yield ()
    elif most_parts > 0:
        for first in range(min(total, largest), 0, -1):
            for rest in _partitions(total - first, first, most_parts - 1):
                yield (first, *rest)

"""A forecast of how many light words the inner code has, which decides what is feasible."""

from functools import lru_cache

import numpy as np
from jaxtyping import Float
from scipy import sparse

from ..codes.code import Code
from .weights import WeightTrellis, weight_trellis


def expected_words(code: Code, max_weight: int) -> Float[np.ndarray, " weights"]:
    """About how many rows `inner_words` gives at each weight from 0, without listing any.

    Exact unless tail-biting. Entries are infinite from where no search could follow.
    """
    reach = 16
    while reach < max_weight and _census(code, reach).sum() < 1e10:
        reach += reach // 2
    counts = _census(code, reach)[: max_weight + 1]
    return np.pad(counts, (0, max_weight + 1 - len(counts)), constant_values=np.inf)


@lru_cache(maxsize=32)
def _census(code: Code, max_weight: int) -> np.ndarray:
    trellis, frame = weight_trellis(code), code.k + code.crc_degree
    q, memory, states, cycle = code.q, trellis.memory, trellis.states, trellis.cycle
    distinct = {id(weights): weights for weights in trellis.weights}
    moves = {key: _moves(trellis, weights, max_weight) for key, weights in distinct.items()}

    def advance(step: int, counts: np.ndarray) -> np.ndarray:
        after = np.zeros_like(counts)
        for weight, move in moves[id(trellis.at(step))].items():
            after[:, weight:] += move @ counts[:, : max_weight + 1 - weight]
        return np.minimum(after, 1e100)

    counts, total = np.zeros((states, max_weight + 1)), np.zeros(max_weight + 1)
    unchanged = 0
    for step in range(frame + (cycle - 1 if code.tail_biting else memory)):
        before, counts = counts, advance(step, counts)
        if step < min(cycle, frame):
            counts[states // q] += np.arange(max_weight + 1) == trellis.at(step)[states]
        rows = max(1, (step + 1 - memory) / cycle) if code.tail_biting else 1
        total += (counts[0] - before[0]) * rows
        is_still = step >= cycle and not counts[1:].any() and np.array_equal(counts, before)
        unchanged = unchanged + 1 if is_still else 0
        if unchanged == cycle:
            break
    if code.tail_biting and memory:
        # Of the paths that avoid state zero, about one in `states` ends where it began.
        counts = np.zeros_like(counts)
        counts[1:, 0] = 1 / (states * (q - 1))
        for step in range(frame):
            counts = advance(step, counts)
            counts[0] = 0
        total += counts.sum(axis=0)
    return np.minimum(total, float(q) ** min(frame, 100))


def _moves(
    trellis: WeightTrellis, weights: np.ndarray, max_weight: int
) -> dict[int, sparse.csr_array]:
    """For each weight, the matrix that takes counts along the branches of that weight."""
    moves, states = {}, trellis.states
    for weight in range(min(int(weights.max()), max_weight) + 1):
        branches = np.flatnonzero(weights == weight).astype(np.int32)
        entries = (np.ones(len(branches)), (branches // trellis.q, branches % states))
        moves[weight] = sparse.csr_array(entries, shape=(states, states))
    return moves

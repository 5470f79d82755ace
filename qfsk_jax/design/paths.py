"""Every light path of a trellis, up to scalar multiples, in batches of bounded size.

A partial path is kept only if its weight plus the exact least weight left to pay fits the budget,
so none is a dead end and the work is proportional to the number of paths found.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from jaxtyping import Int, UInt8

from .weights import UNREACHABLE, WeightTrellis

_BRANCHES_AT_ONCE = 2**18
_TABLE_ENTRIES = 2**25


class Paths(NamedTuple):
    """Paths of one length. ``last_departure`` is the last step at which each left state zero."""

    inputs: UInt8[np.ndarray, "paths length"]
    weight: Int[np.ndarray, " paths"]
    last_departure: Int[np.ndarray, " paths"]
    state: Int[np.ndarray, " paths"]
    goal: Int[np.ndarray, " paths"]

    def select(self, rows: np.ndarray) -> "Paths":
        return Paths(*(column.take(rows, axis=0) for column in self))


def anchored_paths(trellis: WeightTrellis, steps: int, max_weight: int) -> Iterator[Paths]:
    """Paths that leave state zero at once, with input 1, and end on a return within ``steps``.

    They may rest in state zero on the way, so words of several events are among them.
    """
    first = _at_rest(np.zeros(1, int))
    yield from _walk(trellis, first, trellis.distances_to_zero(steps), steps, max_weight)


def loops(trellis: WeightTrellis, steps: int, max_weight: int) -> Iterator[Paths]:
    """Closed paths of exactly ``steps`` steps that never touch state zero."""
    allowed = trellis.loop_states(steps, max_weight)
    starts = trellis.monic_states()
    starts = starts[allowed[starts]]
    block = max(1, min(64, _TABLE_ENTRIES // (trellis.states * max(steps, trellis.q))))
    for offset in range(0, len(starts), block):
        goals = starts[offset : offset + block]
        tables = [np.full((trellis.states, len(goals)), UNREACHABLE, np.int16)]
        tables[0][goals, np.arange(len(goals))] = 0
        for _ in range(steps - 1):
            tables.append(trellis.step_back(tables[-1]))
            tables[-1][~allowed] = UNREACHABLE
        yield from _walk(trellis, _at_rest(goals), tables, steps, max_weight)


def _at_rest(states: np.ndarray) -> Paths:
    zeros = np.zeros(len(states), np.int32)
    return Paths(np.zeros((len(states), 0), np.uint8), zeros, zeros, states, np.arange(len(states)))


def _walk(
    trellis: WeightTrellis, first: Paths, tables: list[np.ndarray], steps: int, max_weight: int
) -> Iterator[Paths]:
    """Depth first over batches, so that memory is bounded. ``tables[t]`` is the weight to go."""
    batch = max(1, _BRANCHES_AT_ONCE // trellis.q)
    stack = [first]
    while stack:
        paths = stack.pop()
        left = steps - paths.inputs.shape[1] - 1
        paths, moved = _extend(trellis, paths, tables[min(left, len(tables) - 1)], max_weight)
        home = paths.state == 0
        finished = np.flatnonzero(moved & (home | (left == 0)))
        if len(finished):
            yield paths.select(finished)
        if left == 0:
            continue
        another_event = trellis.lightest_event(tables[min(left - 1, len(tables) - 1)][:, :1])
        alive = np.flatnonzero(~home | (paths.weight + another_event <= max_weight))
        stack += [paths.select(alive[i : i + batch]) for i in range(0, len(alive), batch)]


def _extend(
    trellis: WeightTrellis, paths: Paths, to_go: np.ndarray, max_weight: int
) -> tuple[Paths, np.ndarray]:
    """All one-step extensions within the budget, and which did more than rest in state zero."""
    q, step = trellis.q, paths.inputs.shape[1]
    branches = paths.state[:, None] + trellis.states * np.arange(q)[None, :]
    entries = branches // q
    if to_go.shape[1] > 1:
        entries = entries * to_go.shape[1] + paths.goal[:, None]
    cost = trellis.weights.take(branches) + to_go.take(entries)
    fits = cost <= (max_weight - paths.weight)[:, None]
    if step == 0:
        fits &= (paths.state != 0)[:, None] | (np.arange(q) == 1)[None, :]
    chosen = np.flatnonzero(fits)
    parent, branch = paths.select(chosen // q), branches.take(chosen)
    extended = Paths(
        np.concatenate([parent.inputs, (chosen % q).astype(np.uint8)[:, None]], axis=1),
        parent.weight + trellis.weights.take(branch),
        np.where((parent.state == 0) & (branch != 0), step, parent.last_departure),
        branch // q,
        parent.goal,
    )
    return extended, branch != 0

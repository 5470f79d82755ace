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
    """Paths of one length. Each left state zero ``departures`` times, last after so many inputs."""

    inputs: UInt8[np.ndarray, "paths length"]
    weight: Int[np.ndarray, " paths"]
    departures: Int[np.ndarray, " paths"]
    last_departure: Int[np.ndarray, " paths"]
    state: Int[np.ndarray, " paths"]
    goal: Int[np.ndarray, " paths"]

    def select(self, rows: np.ndarray) -> "Paths":
        return Paths(*(column.take(rows, axis=0) for column in self))


class _Route(NamedTuple):
    """Paths run from the first of ``starts`` to ``end``. ``tables[t]`` is the weight to go."""

    trellis: WeightTrellis
    starts: range
    end: int
    tables: list[np.ndarray]
    max_weight: int

    def to_go(self, left: int) -> np.ndarray:
        past = left - len(self.tables)
        return self.tables[left if past < 0 else past % self.trellis.cycle - self.trellis.cycle]


def anchored_paths(
    trellis: WeightTrellis, starts: range, end: int, max_weight: int, one_event: bool = False
) -> Iterator[Paths]:
    """Paths that leave state zero with input 1 at a step in ``starts``, and return by ``end``.

    Inputs run from the first of ``starts``. Unless ``one_event``, paths may rest in state zero and
    leave again, so words of several events are among them.
    """
    route = _Route(trellis, starts, end, trellis.distances_to_zero(starts[0], end), max_weight)
    yield from _walk(route, _at_rest(np.zeros(1, int)), one_event)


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
        for step in range(steps - 1, 0, -1):
            tables.append(trellis.step_back(step, tables[-1]))
            trellis.bar(step, tables[-1], allowed)
        yield from _walk(
            _Route(trellis, range(1), steps, tables, max_weight), _at_rest(goals), True
        )


def _at_rest(states: np.ndarray) -> Paths:
    inputs, zeros = np.zeros((len(states), 0), np.uint8), np.zeros(len(states), np.int16)
    return Paths(inputs, zeros, zeros, zeros.astype(np.int32), states, np.arange(len(states)))


def _walk(route: _Route, first: Paths, one_event: bool) -> Iterator[Paths]:
    """Depth first over batches, so that memory is bounded."""
    batch = max(1, _BRANCHES_AT_ONCE // route.trellis.q)
    lightest_events = route.trellis.lightest_events(route.tables, route.end)
    stack = [first]
    while stack:
        paths = stack.pop()
        step = route.starts[0] + paths.inputs.shape[1]
        left = route.end - step - 1
        paths, moved = _extend(route, paths, step)
        home = paths.state == 0
        finished = np.flatnonzero(moved & (home | (left == 0)))
        if len(finished):
            yield paths.select(finished)
        if left == 0:
            continue
        may_rest = paths.weight + lightest_events[min(left, len(route.tables))] <= route.max_weight
        if one_event:
            may_rest &= paths.departures == 0
        alive = np.flatnonzero(~home | may_rest)
        stack += [paths.select(alive[i : i + batch]) for i in range(0, len(alive), batch)]


def _extend(route: _Route, paths: Paths, step: int) -> tuple[Paths, np.ndarray]:
    """All one-step extensions within the budget, and which did more than rest in state zero."""
    q, weights = route.trellis.q, route.trellis.at(step)
    to_go = route.to_go(route.end - step - 1)
    branches = paths.state[:, None] + route.trellis.states * np.arange(q)[None, :]
    entries = branches // q
    if to_go.shape[1] > 1:
        entries = entries * to_go.shape[1] + paths.goal[:, None]
    cost = weights.take(branches) + to_go.take(entries)
    fits = cost <= (route.max_weight - paths.weight)[:, None]
    if step in route.starts:
        waiting = (paths.state == 0) & (paths.departures == 0)
        fits[waiting, 2:] = False
        fits[waiting, 0] &= step + 1 in route.starts
    chosen = np.flatnonzero(fits)
    parent, branch = paths.select(chosen // q), branches.take(chosen)
    departs = (parent.state == 0) & (branch != 0)
    extended = Paths(
        np.concatenate([parent.inputs, (chosen % q).astype(np.uint8)[:, None]], axis=1),
        parent.weight + weights.take(branch),
        parent.departures + departs,
        np.where(departs, paths.inputs.shape[1], parent.last_departure),
        branch // q,
        parent.goal,
    )
    return extended, branch != 0

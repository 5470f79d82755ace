"""Laws over the trellis paths that compete with the one sent, and drawing from them.

A rival is a path of the linear code, to be added to the word sent. It is active at the steps
where it is off the zero branch, and there its tones' draws are tilted.
"""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import Float, Int

from ..codes.code import Code
from ..codes.trellis import Trellis, final_states, trellis

Means = Float[np.ndarray, "n tones"]


class RivalLaw(NamedTuple):
    """A path's weight is the product of its tones' mean factors and of these.

    Attributes:
        tilt: Which of the plan's tilts gives the factors.
        stretch: For each active step.
        departure: For each time that it leaves state 0.
        loose_end: For each end of a tail-biting path that is not in state 0.
        first_step: Where a tail-biting frame is cut open.
        active_steps: Only paths that are active at so many of the frame's first steps count.
    """

    tilt: int
    stretch: float
    departure: float
    loose_end: float = 0.0
    first_step: int = 0
    active_steps: int = 0


class Walk(NamedTuple):
    """A law as arrays: the steps in their order, and the weights that no draw changes."""

    steps: Int[np.ndarray, " steps"]
    rest: Float[np.ndarray, " steps"]  # of the zero branch
    start: Float[np.ndarray, " states"]  # 0 for state 0, which starts with weight 1
    end: Float[np.ndarray, " states"]


@functools.lru_cache(maxsize=32)
def linear_trellis(code: Code) -> Trellis:
    return trellis(code.linear())


@functools.lru_cache(maxsize=64)
def walk_of(code: Code, law: RivalLaw) -> Walk:
    steps = np.roll(np.arange(code.steps), -law.first_step)
    rest = np.where(steps < law.active_steps, 0.0, 1.0)
    start = np.full(linear_trellis(code).states, law.loose_end)
    end = start.copy()
    end[0 if code.tail_biting else final_states(code)] = 1
    start[0] = 0
    return Walk(steps, rest, start, end)


class Rivals:
    """A law's paths under one pool's mean factors. `total` is the weight of all but path 0."""

    def __init__(self, code: Code, law: RivalLaw, means: Means) -> None:
        self._code, self._law, self._walk = code, law, walk_of(code, law)
        own = self._trellis = linear_trellis(code)
        factors = means[own.positions[:, None, :], own.tones[own.phase]]
        sent = own.positions[:, None, :] >= 0
        self._label_weights = law.stretch * np.where(sent, factors, 1).prod(axis=-1)
        # The weight of all ways to finish from each state, and of those that leave state 0 now.
        self._onward = np.empty((code.steps + 1, own.states))
        self._onward[-1], leaving = self._walk.end, np.empty(code.steps)
        for index in reversed(range(code.steps)):
            weights = self._label_weights[step := self._walk.steps[index]]
            after = self._onward[index + 1]
            ways = weights[own.labels[own.phase[step]]].reshape(code.q, -1) * after[None]
            ways = ways.reshape(-1, code.q)
            ways[0] *= law.departure
            leaving[index], ways[0, 0] = ways[0, 1:].sum(), self._walk.rest[index] * after[0]
            np.matmul(ways, np.ones(code.q), out=self._onward[index])
        leaving[1:] *= np.cumprod(self._walk.rest)[:-1]
        self._beginnings = np.concatenate([leaving, self._walk.start * self._onward[0]])
        self.total = float(self._beginnings.sum())

    def input_shares(self) -> Float[np.ndarray, "steps states q"]:
        """The probability of each input at each state, with path 0 allowed; in the walk's order."""
        own, q, steps = self._trellis, self._code.q, self._walk.steps
        ways = np.take_along_axis(self._label_weights[steps], own.labels[own.phase[steps]], axis=1)
        ways[:, 1:q] *= self._law.departure
        ways[:, 0] = self._walk.rest
        ways = (ways * np.tile(self._onward[1:], q)).reshape(len(steps), -1, q)
        return ways / np.maximum(ways.sum(axis=-1, keepdims=True), 1e-300)

    def draw(self, rng: np.random.Generator, count: int) -> Int[np.ndarray, "count n"]:
        """Each rival's tones where it is active, and -1 elsewhere."""
        code, own = self._code, self._trellis
        beginning = rng.choice(len(self._beginnings), count, p=self._beginnings / self.total)
        state = np.maximum(beginning - code.steps, 0)
        first = np.where(state > 0, -1, beginning)
        uniforms, inputs = rng.random((code.steps, count, 1)), np.arange(code.q)
        taken = np.empty((code.steps, count), int)
        for index, step in enumerate(self._walk.steps):
            branches, after = state[:, None] * code.q + inputs, self._onward[index + 1]
            weights = self._label_weights[step][own.labels[own.phase[step]][branches]]
            ways = weights * after[branches & (own.states - 1)]
            staying = self._walk.rest[index] * after[0] / self._law.departure * (first != index)
            ways[:, 0] = np.where(state == 0, staying, ways[:, 0])
            running = ways.cumsum(axis=1)
            chosen = (running[:, :-1] <= uniforms[index] * running[:, -1:]).sum(axis=1)
            taken[step] = np.where(index < first, 0, branches[:, 0] + chosen)
            state = taken[step] & (own.states - 1)
        step, slot = np.nonzero(own.positions >= 0)
        phase, tones = own.phase[step, None], np.empty((count, code.n), int)
        found = own.tones[phase, own.labels[phase, taken[step]], slot[:, None]]
        tones[:, own.positions[step, slot]] = np.where(taken[step] > 0, found, -1).T
        return tones

"""The trellis of a convolutional code reduced to weights in tones.

A branch is the window of the last ``memory + 1`` inputs, read as a number in base Q with the newest
on top. It leaves state ``branch % states`` and enters state ``branch // q``. That is the decoder's
numbering with the digits reversed, which puts the choice of input on NumPy's fast axis.

A branch weighs the tones that it is the first to make nonzero. Where a tone spans steps, the window
is longer than the encoder's register, so that it holds the tone's earlier outputs too.
"""

import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Int

from ..codes.code import Code
from ..codes.polynomial import Polynomial
from ..codes.trellis import MAX_BRANCHES, MAX_STATES, branch_symbols, trellis_states
from .layout import Layout, layout_of

# Larger than any weight that is searched, and twice it still fits an int16.
UNREACHABLE = 2**14 - 1


@dataclass(frozen=True)
class WeightTrellis:
    """The weight of every branch, at each step of a cycle that then repeats."""

    q: int
    memory: int
    weights: tuple[Int[np.ndarray, " branches"], ...]

    @property
    def states(self) -> int:
        return self.q**self.memory

    @property
    def cycle(self) -> int:
        """Moving a word by this many steps keeps its weight."""
        return len(self.weights)

    def at(self, step: int) -> Int[np.ndarray, " branches"]:
        return self.weights[step % self.cycle]

    def step_back(
        self, step: int, to_go: Int[np.ndarray, "states goals"]
    ) -> Int[np.ndarray, "states goals"]:
        """From the least weights to each goal after a step, those before it."""
        through = np.repeat(to_go, self.q, axis=0)
        through += self.at(step)[:, None]
        return through.reshape(self.q, self.states, -1).min(axis=0, initial=UNREACHABLE)

    def distances_to_zero(self, start: int, end: int) -> list[Int[np.ndarray, "states 1"]]:
        """Entry t: the least weight to state zero from step end - t. Stops once it repeats."""
        to_go = np.full((self.states, 1), UNREACHABLE, np.int16)
        to_go[0] = 0
        tables = [to_go]
        while len(tables) <= end - start:
            to_go = self.step_back(end - len(tables), to_go)
            if len(tables) >= self.cycle and np.array_equal(to_go, tables[-self.cycle]):
                break
            tables.append(to_go)
        return tables

    def lightest_events(self, tables: list[Int[np.ndarray, "states _"]], end: int) -> list[int]:
        """Entry t: the least weight of a path that leaves state zero within t steps of ``end``."""
        least = [UNREACHABLE]
        for left, to_go in enumerate(tables):
            leaving = int(self.at(end - left - 1)[self.states])
            least.append(min(least[-1], leaving + int(to_go[self.states // self.q, 0])))
        return least

    def loop_states(self, steps: int, max_weight: int) -> Bool[np.ndarray, " states"]:
        """A superset of the states at each cycle's start on light closed paths that avoid zero."""
        allowed = np.arange(self.states) > 0
        while allowed.any():
            to_go = np.zeros((self.states, 1), np.int16)
            for step in reversed(range(steps)):
                self.bar(step + 1, to_go, allowed)
                to_go = self.step_back(step, to_go)
            light = allowed & (to_go[:, 0] <= max_weight)
            settled = light.sum() > 0.9 * allowed.sum()
            allowed = light
            if settled:
                break
        return allowed

    def bar(
        self,
        step: int,
        to_go: Int[np.ndarray, "states goals"],
        allowed: Bool[np.ndarray, " states"],
    ) -> None:
        """Rule out, in place, the states where `loop_states` says that no loop is before a step."""
        to_go[0 if step % self.cycle else ~allowed] = UNREACHABLE

    def monic_states(self) -> Int[np.ndarray, " monic"]:
        """One state of each class of scalar multiples, zero left out."""
        ranges = [np.arange(self.q**i, 2 * self.q**i) for i in range(self.memory)]
        return np.concatenate([np.zeros(0, int), *ranges])


def trellis_fits(code: Code, extra_memory: int = 0) -> bool:
    """Whether `weight_trellis` takes the code, were its memory that much longer."""
    states = trellis_states(code) * code.q**extra_memory
    return states <= MAX_STATES and states * code.q <= MAX_BRANCHES


def endless_trellis(code: Code) -> WeightTrellis:
    """The inner code's weights over one period of its layout, whatever its frame."""
    layout = layout_of(code)
    return _weighed(code, code.generators, [layout.starts(t) for t in range(layout.period)])


def weight_trellis(code: Code, generators: Sequence[Polynomial] | None = None) -> WeightTrellis:
    """The weights in the code's frame, of its inner code or of other ``generators``.

    An unterminated frame is a terminated one whose tail weighs nothing.
    """
    layout = layout_of(code)
    if code.tail_biting:
        cycle = code.steps if code.steps % layout.period else layout.period
    else:
        end = code.k + code.crc_degree + code.memory + layout.lookback
        cycle = end if code.unterminated else min(layout.period, end)
    starts = [layout.starts(step) if step < code.steps else () for step in range(cycle)]
    return _weighed(code, generators or code.generators, starts)


def _weighed(
    code: Code,
    generators: Sequence[Polynomial],
    starts: list[tuple[int, ...]],
) -> WeightTrellis:
    q, layout, encoder = code.q, layout_of(code), Code(code.q, generators, k=1)
    nonzero = (branch_symbols(encoder) != 0).T.reshape((-1,) + (q,) * (encoder.memory + 1))
    nonzero = nonzero.transpose(0, *range(encoder.memory + 1, 0, -1)).reshape(code.outputs, -1)
    weights = {each: _tones_begun(q, layout, nonzero, each) for each in set(starts)}
    return WeightTrellis(q, encoder.memory + layout.lookback, tuple(weights[s] for s in starts))


def _tones_begun(
    q: int, layout: Layout, nonzero: Bool[np.ndarray, "outputs registers"], starts: tuple[int, ...]
) -> Int[np.ndarray, " branches"]:
    def any_nonzero(first: int, stop: int) -> np.ndarray:
        found = np.zeros(nonzero.shape[1] * q**layout.lookback, bool)
        for place in range(first, stop):
            step, output = divmod(place, layout.outputs)
            found.reshape(q**-step, nonzero.shape[1], -1)[:] |= nonzero[output][None, :, None]
        return found

    begun = (
        any_nonzero(max(start, 0), min(start + layout.width, layout.outputs))
        & ~any_nonzero(start, 0)
        for start in starts
    )
    return functools.reduce(np.add, begun, any_nonzero(0, 0).astype(np.int16))

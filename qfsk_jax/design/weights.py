"""The trellis of a convolutional code reduced to Hamming weights.

A branch is the window of the last ``memory + 1`` inputs, read as a number in base Q with the newest
on top. It leaves state ``branch % states`` and enters state ``branch // q``. That is the decoder's
numbering with the digits reversed, which puts the choice of input on NumPy's fast axis.
"""

from dataclasses import dataclass

import numpy as np
from jaxtyping import Bool, Int

from ..codes.code import Code
from ..codes.trellis import MAX_BRANCHES, MAX_STATES, branch_symbols

# Larger than any weight that is searched, and twice it still fits an int16.
UNREACHABLE = 2**14 - 1


@dataclass(frozen=True)
class WeightTrellis:
    """The weight of every branch, and the least weight that is left to pay from each state."""

    q: int
    memory: int
    weights: Int[np.ndarray, " branches"]

    @property
    def states(self) -> int:
        return self.q**self.memory

    def step_back(self, to_go: Int[np.ndarray, "states goals"]) -> Int[np.ndarray, "states goals"]:
        """From the least weights to each goal in t steps, those in t + 1 steps."""
        through = np.repeat(to_go, self.q, axis=0)
        through += self.weights[:, None]
        return through.reshape(self.q, self.states, -1).min(axis=0, initial=UNREACHABLE)

    def distances_to_zero(self, steps: int) -> list[Int[np.ndarray, "states 1"]]:
        """Entry t: the least weight to state zero in t steps. Ends early once it is constant."""
        to_go = np.full((self.states, 1), UNREACHABLE, np.int16)
        to_go[0] = 0
        tables = [to_go]
        while len(tables) <= steps:
            to_go = self.step_back(to_go)
            if np.array_equal(to_go, tables[-1]):
                break
            tables.append(to_go)
        return tables

    def lightest_event(self, to_go: Int[np.ndarray, "states 1"]) -> int:
        """The least weight of a path that leaves state zero and then pays ``to_go``."""
        return int(self.weights[self.states]) + int(to_go[self.states // self.q, 0])

    def loop_states(self, steps: int, max_weight: int) -> Bool[np.ndarray, " states"]:
        """A superset of the states on light closed paths that never touch state zero."""
        allowed = np.arange(self.states) > 0
        while allowed.any():
            to_go = np.zeros((self.states, 1), np.int16)
            for _ in range(steps):
                to_go[~allowed] = UNREACHABLE
                to_go = self.step_back(to_go)
            light = allowed & (to_go[:, 0] <= max_weight)
            settled = light.sum() > 0.9 * allowed.sum()
            allowed = light
            if settled:
                break
        return allowed

    def monic_states(self) -> Int[np.ndarray, " monic"]:
        """One state of each class of scalar multiples, zero left out."""
        ranges = [np.arange(self.q**i, 2 * self.q**i) for i in range(self.memory)]
        return np.concatenate([np.zeros(0, int), *ranges])


def trellis_fits(code: Code, extra_memory: int = 0) -> bool:
    """Whether `weight_trellis` takes the code, were its memory that much longer."""
    states = code.states * code.q**extra_memory
    return states <= MAX_STATES and states * code.q <= MAX_BRANCHES


def weight_trellis(code: Code) -> WeightTrellis:
    """Weigh every branch of the inner code."""
    weights = np.count_nonzero(branch_symbols(code), axis=1).astype(np.int16)
    return WeightTrellis(
        code.q, code.memory, weights.reshape((code.q,) * (code.memory + 1)).T.ravel()
    )

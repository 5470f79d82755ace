"""The best path, traced back through the forward pass."""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Bool, Int32, UInt8

from ..codes.code import Code
from ..codes.crc import passing_syndrome, syndrome, syndrome_table
from ..codes.trellis import final_states, trellis_states
from .arrays import index_of_least, take
from .forward import Forward, entry_costs, is_closed, source_state


class Paths(NamedTuple):
    """One path a frame: the encoder's inputs, whether it is a codeword, and its rank."""

    inputs: UInt8[Array, "*blocks steps lanes"]
    passed: Bool[Array, "*blocks lanes"]
    rank: Int32[Array, "*blocks lanes"]


def best_path(code: Code, forward: Forward) -> Paths:
    """Plain Viterbi. Of equal paths it takes the one whose later inputs are smaller."""
    ends, states = final_states(code), trellis_states(code)
    end = take(ends, forward.end_losses.argmin(axis=0))

    def step_back(state: Array, step: Array) -> tuple[Array, Array]:
        branch = index_of_least(entry_costs(code, forward, step, state)) * states + state
        return source_state(code, branch), (branch & (code.q - 1)).astype(jnp.uint8)

    start, inputs = lax.scan(step_back, end, jnp.arange(code.steps, dtype=jnp.int32), reverse=True)
    remainder = syndrome(syndrome_table(code.crc, code.q, code.steps), inputs)
    passed = (remainder == passing_syndrome(code)) & is_closed(code, start, end)
    return Paths(inputs, passed, jnp.ones_like(end))

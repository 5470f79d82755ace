"""Viterbi's forward pass, for a block of frames side by side.

Frames ("lanes") are on the last axis, so that every inner loop is a vector loop.
"""

import functools
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float32, Int32

from ..codes.code import Code
from ..codes.trellis import branch_symbols
from .arrays import LARGEST_UNROLLED_Q, least, row, take

# Subtracting the best cost this often keeps float32's rounding the same for any frame length.
_STEPS_BETWEEN_RESETS = 40
_WINDOW_IN_MEMORIES = 3


class Forward(NamedTuple):
    """The cheapest way into every state, up to a constant a step, and each label's cost."""

    state_costs: Float32[Array, "nodes states lanes"]
    label_costs: Float32[Array, "steps labels lanes"]
    end_costs: Float32[Array, "final_states lanes"]


@functools.lru_cache(maxsize=32)
def branch_labels(code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels [labels, outputs], and each branch's label at [oldest input, state]."""
    labels, index = np.unique(branch_symbols(code), axis=0, return_inverse=True)
    return labels.astype(np.int32), index.astype(np.int32).reshape(code.q, code.states)


def forward_pass(code: Code, costs: Float32[Array, "q n lanes"]) -> Forward:
    label_costs = _label_costs(code, costs)
    shape = (code.states, costs.shape[-1])
    if code.tail_biting:
        start = _boundary_offsets(code, label_costs)
    else:
        start = jnp.full(shape, jnp.inf, jnp.float32).at[0].set(0)

    def advance(step: Array, table: Array) -> Array:
        after = _advance(code, row(table, step), row(label_costs, step))
        return _with_row(table, step + 1, after)

    def advance_and_reset(stretch: Array, table: Array) -> Array:
        first = stretch * _STEPS_BETWEEN_RESETS
        last = jnp.minimum(first + _STEPS_BETWEEN_RESETS, code.steps)
        table = lax.fori_loop(first, last, advance, table)
        return _with_row(table, last, _above_least(row(table, last)))

    table = lax.empty((code.steps + 1, *shape), jnp.float32).at[0].set(start)
    stretches = -(-code.steps // _STEPS_BETWEEN_RESETS)
    table = lax.fori_loop(jnp.int32(0), jnp.int32(stretches), advance_and_reset, table)
    end_costs = take(table[-1] - start, final_states(code)) if code.tail_biting else table[-1, :1]
    return Forward(table, label_costs, end_costs)


def _label_costs(code: Code, costs: Array) -> Array:
    labels, lanes = branch_labels(code)[0], costs.shape[-1]
    first_position = code.outputs * lax.broadcasted_iota(jnp.int32, (code.steps, len(labels)), 0)
    rows = (labels[None, :, j] * code.n + first_position + j for j in range(code.outputs))
    parts = (take(costs.reshape(-1, lanes), index.ravel()) for index in rows)
    return functools.reduce(jnp.add, parts).reshape(code.steps, len(labels), lanes)


def _advance(code: Code, before: Array, label_cost: Array) -> Array:
    """Add, compare and select for one step."""
    q, label_index, lanes = code.q, branch_labels(code)[1], before.shape[-1]
    # The predecessors of q neighbouring states are the same, so a reshape finds them.
    sources = before.reshape(q, -1, 1, lanes) if code.memory else jnp.tile(before, (q, 1, 1, 1))
    shape = (sources.shape[1], -1, lanes)
    if q > LARGEST_UNROLLED_Q:
        after = (sources + take(label_cost, label_index).reshape(q, *shape)).min(axis=0)
    else:
        after = least(
            [sources[j] + take(label_cost, label_index[j]).reshape(shape) for j in range(q)]
        )
    return after.reshape(before.shape)


def _boundary_offsets(code: Code, label_costs: Array) -> Array:
    """What a tail-biting path pays for starting in each state, and gets back for ending there.

    A path that closes pays nothing, so any offsets keep the order of the codewords. These, half
    the cost of reaching the state at the frame's end less half that of leaving it at the start,
    push the paths that do not close far down the list.
    """
    window = min(_WINDOW_IN_MEMORIES * code.memory, code.steps, _STEPS_BETWEEN_RESETS)
    backwards = Code(code.q, [taps[::-1] for taps in code.generators], code.k)

    def sweep(direction: Code, label_costs: Array) -> Array:
        def advance(before: Array, label_cost: Array) -> tuple[Array, None]:
            return _advance(direction, before, label_cost), None

        free = jnp.zeros((code.states, label_costs.shape[-1]), jnp.float32)
        return _above_least(lax.scan(advance, free, label_costs)[0])

    reaching = sweep(code, label_costs[code.steps - window :])
    leaving = take(sweep(backwards, label_costs[:window][::-1]), final_states(code))
    return (reaching - leaving) / 2


def _above_least(costs: Array) -> Array:
    return costs - costs.min(axis=0, keepdims=True)


def _with_row(table: Array, index: Array, values: Array) -> Array:
    return lax.dynamic_update_index_in_dim(table, values, index, 0, allow_negative_indices=False)


def entry_costs(
    code: Code, forward: Forward, step: Array, states: Int32[Array, "lanes *paths"]
) -> Float32[Array, "q lanes *paths"]:
    """The cost of the cheapest path into `states` through each of their q branches at `step`."""
    _, label_count, lanes = forward.label_costs.shape
    states = states[None]
    lane = lax.broadcasted_iota(jnp.int32, states.shape, 1)
    oldest = lax.broadcasted_iota(jnp.int32, (code.q, *states.shape[1:]), 0)
    branches = oldest * code.states + states
    source = step * code.states + source_state(code, branches)
    label = step * label_count + take(branch_labels(code)[1].ravel(), branches)
    return take(forward.state_costs.ravel(), source * lanes + lane) + take(
        forward.label_costs.ravel(), label * lanes + lane
    )


def source_state(code: Code, branches: Array) -> Array:
    return branches >> (code.q.bit_length() - 1)


def final_states(code: Code) -> np.ndarray:
    """The states that a path may end in, ordered by their inputs from the last one backwards."""
    if not code.tail_biting:
        return np.zeros(1, np.int32)
    return np.arange(code.states, dtype=np.int32).reshape((code.q,) * code.memory).T.ravel()

"""The forward pass and the best path, for a block of frames side by side.

Frames ("lanes") are on the last axis, so that every inner loop is a vector loop. Scores are
turned into costs, 0 for the best symbol at each position, and the best path is the cheapest.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float, Float32, Int32

from ..codes.code import Code
from ..codes.crc import syndrome, syndrome_table
from ..codes.trellis import branch_symbols

# The cost of a score of -inf. It is finite, so that such a path still has a place in the list.
_IMPOSSIBLE_COST = 1e30
# Subtracting the best cost this often keeps float32's rounding the same for any frame length.
_STEPS_BETWEEN_RESETS = 40
_LARGEST_UNROLLED_Q = 16


class Forward(NamedTuple):
    """The cheapest way into every state, up to a constant a step, and each label's cost."""

    state_costs: Float32[Array, "nodes states lanes"]
    label_costs: Float32[Array, "steps labels lanes"]


class Paths(NamedTuple):
    """One path a frame: the encoder's inputs, whether it is a codeword, and its rank."""

    inputs: Int32[Array, "steps lanes"]
    passed: Bool[Array, " lanes"]
    rank: Int32[Array, " lanes"]


@functools.lru_cache(maxsize=32)
def branch_labels(code: Code) -> tuple[np.ndarray, np.ndarray]:
    """The distinct labels [labels, outputs], and each branch's label at [oldest input, state]."""
    labels, index = np.unique(branch_symbols(code), axis=0, return_inverse=True)
    return labels.astype(np.int32), index.astype(np.int32).reshape(code.q, code.states)


def take(table: ArrayLike, index: ArrayLike) -> Array:
    """`table[index]` without the bounds checks, which cost as much as the look-up."""
    return jnp.asarray(table).at[index].get(mode="promise_in_bounds", wrap_negative_indices=False)


def least(values: Sequence[Array]) -> Array:
    # `jnp.minimum` propagates NaN, which takes three instructions where this takes one.
    if len(values) > _LARGEST_UNROLLED_Q:
        return jnp.stack(values).min(axis=0)
    return functools.reduce(lambda left, right: jnp.where(left < right, left, right), values)


def costs_from_scores(scores: Float[Array, "q n lanes"]) -> Float32[Array, "q n lanes"]:
    """How far each score is below its position's best; NaN where that best is not finite."""
    best = functools.reduce(jnp.maximum, list(scores)) if len(scores) <= 4 else scores.max(axis=0)
    best = jnp.where(jnp.isfinite(best), best, jnp.nan)
    return jnp.minimum(best[None] - scores, _IMPOSSIBLE_COST).astype(jnp.float32)


def forward_pass(code: Code, costs: Float32[Array, "q n lanes"]) -> Forward:
    labels, label_index = branch_labels(code)
    q, states, lanes = code.q, code.states, costs.shape[-1]
    first_position = code.outputs * lax.broadcasted_iota(jnp.int32, (code.steps, len(labels)), 0)
    label_costs = sum(
        take(costs.reshape(-1, lanes), (labels[None, :, j] * code.n + first_position + j).ravel())
        for j in range(code.outputs)
    ).reshape(code.steps, len(labels), lanes)

    def advance(step: Array, table: Array) -> Array:
        before = lax.dynamic_index_in_dim(table, step, keepdims=False, allow_negative_indices=False)
        label_cost = lax.dynamic_index_in_dim(
            label_costs, step, keepdims=False, allow_negative_indices=False
        )
        # The predecessors of q neighbouring states are the same, so a reshape finds them.
        sources = before.reshape(q, -1, 1, lanes) if states > 1 else jnp.tile(before, (q, 1, 1, 1))
        shape = (sources.shape[1], -1, lanes)
        if q <= _LARGEST_UNROLLED_Q:
            after = least(
                [sources[j] + take(label_cost, label_index[j]).reshape(shape) for j in range(q)]
            )
        else:
            after = (sources + take(label_cost, label_index).reshape(q, *shape)).min(axis=0)
        return lax.dynamic_update_index_in_dim(
            table, after.reshape(states, lanes), step + 1, 0, allow_negative_indices=False
        )

    def advance_and_reset(stretch: Array, table: Array) -> Array:
        first = stretch * _STEPS_BETWEEN_RESETS
        last = jnp.minimum(first + _STEPS_BETWEEN_RESETS, code.steps)
        table = lax.fori_loop(first, last, advance, table)
        row = lax.dynamic_index_in_dim(table, last, keepdims=False, allow_negative_indices=False)
        return lax.dynamic_update_index_in_dim(table, row - row.min(0, keepdims=True), last, 0)

    start = np.where((np.arange(states) == 0) | code.tail_biting, 0, np.inf).astype(np.float32)
    table = lax.empty((code.steps + 1, states, lanes), jnp.float32).at[0].set(start[:, None])
    stretches = -(-code.steps // _STEPS_BETWEEN_RESETS)
    table = lax.fori_loop(jnp.int32(0), jnp.int32(stretches), advance_and_reset, table)
    return Forward(table, label_costs)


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


def best_path(code: Code, forward: Forward) -> Paths:
    """Plain Viterbi. Of equal paths it takes the one whose later inputs are smaller."""
    ends = final_states(code)
    end = take(ends, take(forward.state_costs[-1], ends).argmin(axis=0))

    def step_back(state: Array, step: Array) -> tuple[Array, Array]:
        branch = _first_least(entry_costs(code, forward, step, state)) * code.states + state
        return source_state(code, branch), branch & (code.q - 1)

    start, inputs = lax.scan(step_back, end, jnp.arange(code.steps, dtype=jnp.int32), reverse=True)
    is_multiple = syndrome(syndrome_table(code.crc, code.q, code.steps), inputs) == 0
    return Paths(inputs, is_multiple & (start == end), jnp.ones_like(end))


def _first_least(costs: Array) -> Array:
    if len(costs) > _LARGEST_UNROLLED_Q:
        return costs.argmin(axis=0).astype(jnp.int32)
    best, index = costs[0], jnp.zeros(costs.shape[1:], jnp.int32)
    for j in range(1, len(costs)):
        index, best = jnp.where(costs[j] < best, j, index), least([best, costs[j]])
    return index

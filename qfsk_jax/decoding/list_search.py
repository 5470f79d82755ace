"""The first codeword among a frame's `list_size` best paths.

The search runs backwards in time. The forward pass gives the exact cost of the best completion
of every partial path, so keeping the `list_size` best partial paths, over all states together,
loses none of the `list_size` best whole ones. A path's loss is its cost less the best path's.
"""

from typing import NamedTuple

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float32, Int32, UInt32

from ..codes.code import Code
from ..codes.crc import passing_syndrome, syndrome_table
from ..codes.trellis import final_states, trellis_memory, trellis_states
from ..fusion import stored
from .arrays import least, take
from .forward import Forward, entry_costs, is_closed, source_state
from .selection import no_threshold, select_smallest
from .viterbi import Paths


class _Beam(NamedTuple):
    """Partial paths in the order that breaks ties. An empty slot has an infinite loss."""

    loss: Float32[Array, "lanes room"]
    state: Int32[Array, "lanes room"]
    end_state: Int32[Array, "lanes room"]
    syndrome: UInt32[Array, "lanes room"]
    threshold: Int32[Array, " lanes"]


def search_list(code: Code, forward: Forward, list_size: int | Array, room: int) -> Paths:
    """Search with `room` slots a frame, at least `list_size`; spare ones speed the selection.

    Where no path of the list passes, `passed` is false and `rank` is `list_size`.
    """
    syndromes = syndrome_table(code.crc, code.q, code.steps).ravel()
    has_many_ends = len(final_states(code)) > 1

    def extend(beam: _Beam, step: Array) -> tuple[_Beam, Array]:
        costs = entry_costs(code, forward, step, beam.state)
        losses = beam.loss[None] + (costs - least(list(costs))[None])
        losses = stored(jnp.where(beam.loss[None] < jnp.inf, losses, jnp.inf))
        chosen, loss, threshold = _keep_best(losses, beam.threshold, list_size, room)
        parent = source_state(code, chosen)
        branch = (chosen & (code.q - 1)) * trellis_states(code) + _pick(beam.state, parent)
        added = take(syndromes, step * code.q + (branch & (code.q - 1)))
        end_state = _pick(beam.end_state, parent) if has_many_ends else beam.end_state
        syndrome = _pick(beam.syndrome, parent) ^ added
        return _Beam(loss, source_state(code, branch), end_state, syndrome, threshold), chosen

    steps = jnp.arange(code.steps, dtype=jnp.int32)
    beam, choices = lax.scan(
        extend, _first_beam(code, forward, list_size, room), steps, reverse=True
    )

    is_codeword = beam.syndrome == passing_syndrome(code)
    is_codeword &= is_closed(code, beam.state, beam.end_state)
    passing_loss = jnp.where(is_codeword, beam.loss, jnp.inf)
    winner = passing_loss.argmin(axis=1, keepdims=True).astype(jnp.int32)
    winning_loss = passing_loss.min(axis=1, keepdims=True)
    is_earlier = jnp.arange(room)[None] < winner
    is_ahead = jnp.where(is_earlier, beam.loss <= winning_loss, beam.loss < winning_loss)
    rank = 1 + is_ahead.sum(axis=1, dtype=jnp.int32)
    passed = (winning_loss[:, 0] < jnp.inf) & (rank <= list_size)
    inputs = _inputs_of(code, choices, winner, _pick(beam.end_state, winner))
    return Paths(inputs, passed, jnp.where(passed, rank, list_size))


def _first_beam(code: Code, forward: Forward, list_size: int | Array, room: int) -> _Beam:
    ends = final_states(code)
    costs = forward.end_costs.T
    losses = costs - costs.min(axis=1, keepdims=True)
    chosen, loss, threshold = _keep_best(losses[None], no_threshold(len(costs)), list_size, room)
    state = take(ends, chosen)
    return _Beam(loss, state, state, jnp.zeros(state.shape, jnp.uint32), threshold)


def _keep_best(
    losses: Array, threshold: Array, list_size: int | Array, room: int
) -> tuple[Array, Array, Array]:
    indices, threshold = select_smallest(losses, threshold, list_size, room)
    chosen = jnp.maximum(indices, 0)
    children, lanes, parents = losses.shape
    lane = lax.broadcasted_iota(jnp.int32, chosen.shape, 0)
    parent = chosen >> (children.bit_length() - 1)
    loss = take(losses.ravel(), ((chosen & (children - 1)) * lanes + lane) * parents + parent)
    return chosen, jnp.where(indices < 0, jnp.inf, loss), threshold


def _inputs_of(code: Code, choices: Array, slot: Array, end_state: Array) -> Array:
    """Follow the choices from the first step to the last, then undo the register's delay."""

    def follow(slot: Array, chosen: Array) -> tuple[Array, Array]:
        choice = _pick(chosen, slot)
        return source_state(code, choice), choice[:, 0] & (code.q - 1)

    _, oldest_inputs = lax.scan(follow, slot, choices)
    memory = trellis_memory(code)
    held = [end_state.T // code.q**age % code.q for age in reversed(range(memory))]
    return jnp.concatenate([oldest_inputs, *held])[memory:].astype(jnp.uint8)


def _pick(rows: Array, index: Array) -> Array:
    """rows[i, index[i, j]], through one flat index."""
    return take(
        rows.ravel(), index + rows.shape[1] * lax.broadcasted_iota(jnp.int32, index.shape, 0)
    )

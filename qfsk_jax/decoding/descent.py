"""Following one of a frame's paths backwards in time, for as long as it has no choice.

A path's loss is its cost less the best path's. The forward pass gives every partial path its exact
best completion, so its loss is known from the first branch on, and grows only at a detour.

Losses are not negative, so they order as their bit patterns do, and the pattern less 1 is the
next loss down. This is scalar code for `fusion.as_one_kernel`, and without each `stored` XLA
would repeat a look-up or copy an array.
"""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float32, Int32, UInt8, UInt32

from ..codes.code import Code
from ..codes.crc import syndrome_table
from ..codes.field import symbol_bits
from ..codes.trellis import final_states, trellis
from ..fusion import stored
from .arrays import at, index_of_least, least, row, take, with_row
from .forward import Forward

Pattern = Int32[Array, ""]

INFINITE = np.int32(0x7F800000)


class Tables(NamedTuple):
    """What a walk looks up, in the shapes that take the fewest instructions to index."""

    ends: UInt32[ArrayLike, " final_states"]
    end_losses: Float32[Array, "final_states lanes"]
    phase: UInt32[ArrayLike, " steps"]
    label_places: UInt32[ArrayLike, "phases states q"]
    label_costs: Float32[Array, " steps_labels_lanes"]
    source_costs: Float32[Array, "nodes oldest others lanes"]
    remainders: UInt32[ArrayLike, " inputs"]


class Frame(NamedTuple):
    tables: Tables
    lane: UInt32[Array, ""]


class Trail(NamedTuple):
    """What a path gathers on its way."""

    inputs: UInt8[Array, " nodes"]
    syndrome: UInt32[Array, ""]
    least_left_out: Pattern


class Descent(NamedTuple):
    """The last branch entered, and the losses of the q that lead into the state it leaves."""

    branch: UInt32[Array, ""]
    losses: Float32[Array, " q"]
    trail: Trail
    is_over: Bool[Array, ""]


def tables_of(code: Code, forward: Forward) -> Tables:
    own, (nodes, states, lanes) = trellis(code), forward.state_costs.shape
    return Tables(
        final_states(code).astype(np.uint32),
        forward.end_losses,
        own.phase.astype(np.uint32),
        (lanes * own.labels.reshape(-1, code.q, states).swapaxes(1, 2)).astype(np.uint32),
        forward.label_costs.ravel(),
        forward.state_costs.reshape(nodes, min(code.q, states), -1, lanes),
        np.append(syndrome_table(code.crc, code.q, code.steps), np.uint32(0)),
    )


def pattern_of(loss: Array) -> Array:
    return lax.bitcast_convert_type(loss, jnp.int32)


def loss_of(pattern: Array) -> Array:
    return lax.bitcast_convert_type(pattern, jnp.float32)


def descend(
    code: Code, frame: Frame, branch: Array, loss: Array, limit: Pattern, trail: Trail
) -> Descent:
    """From `branch` to the frame's start, or to where a detour's loss is within `limit` too."""
    start = Descent(branch, jnp.zeros(code.q, jnp.float32), trail, jnp.bool_(False))
    return lax.while_loop(
        lambda descent: ~descent.is_over,
        lambda descent: _enter(code, frame, descent, loss, limit),
        start,
    )


def _enter(code: Code, frame: Frame, descent: Descent, loss: Array, limit: Pattern) -> Descent:
    (tables, lane), q, own = frame, code.q, trellis(code)
    (step, state), symbol = step_and_source(code, descent.branch), descent.branch & (q - 1)
    earlier = lax.max(step, np.uint32(1)) - 1
    phase = row(tables.phase, earlier) if own.phase.any() else np.uint32(0)
    places = earlier * (len(tables.label_costs) // code.steps) + at(
        tables.label_places, phase, state, None
    )
    sources = at(tables.source_costs, earlier, None, state >> symbol_bits(q), lane)
    costs = stored(sources + take(tables.label_costs, places + lane))
    survivor = stored(index_of_least(costs).astype(jnp.uint32))
    losses = stored(loss + (costs - row(costs, survivor)))
    detours = jnp.where(lax.iota(jnp.uint32, q) == survivor, INFINITE, pattern_of(losses))
    detour = stored(least(detours))
    is_over = (step == 0) | (detour <= limit) | (pattern_of(loss) > limit)
    trail = Trail(
        with_row(descent.trail.inputs, step, symbol.astype(jnp.uint8)),
        descent.trail.syndrome ^ row(tables.remainders, step * q + symbol),
        lax.min(descent.trail.least_left_out, lax.select(is_over, INFINITE, detour)),
    )
    branch = lax.select(is_over, descent.branch, branch_into(code, earlier, survivor, state))
    return Descent(branch, losses, trail, is_over)


def branch_into(code: Code, step: Array, oldest_input: Array, state: Array) -> Array:
    """Branches are numbered through all steps."""
    return (step * code.q + oldest_input) * trellis(code).states + state


def step_and_source(code: Code, branch: Array) -> tuple[Array, Array]:
    own, width = trellis(code), symbol_bits(code.q)
    return branch >> width * (own.memory + 1), (branch >> width) & (own.states - 1)

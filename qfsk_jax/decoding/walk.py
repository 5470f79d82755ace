"""A depth-first walk over one frame's paths, as far as a threshold on their loss.

A path's loss is its cost less the best path's. The walk runs backwards in time, where the forward
pass gives every partial path its exact best completion, so it enters no branch in vain. It meets
the paths in the order that breaks ties: by their inputs, from the last one backwards.

Losses are not negative, so they order as their bit patterns do, and the pattern less 1 is the
next loss down. This is scalar code for `fusion.as_one_kernel`, and without each `stored` XLA
would repeat a look-up or copy the stack.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, ArrayLike, Bool, Float32, Int32, UInt8, UInt32

from ..codes.code import Code
from ..codes.crc import passing_syndrome, syndrome_table
from ..codes.field import symbol_bits
from ..codes.trellis import final_states, trellis
from ..fusion import stored
from .arrays import index_of_least, least, row, take, with_row
from .forward import Forward, is_closed

Pattern = Int32[ArrayLike, ""]
Count = Int32[ArrayLike, ""]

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


class Census(NamedTuple):
    """What a walk has met. Once it finds a codeword, it passes over all that rank behind it."""

    below: Count
    """Paths under the threshold."""
    ties: Count
    """Paths at the threshold."""
    largest_below: Pattern
    least_above: Pattern
    codeword_loss: Pattern
    """The best codeword's, or `INFINITE`."""


class _Stack(NamedTuple):
    """Branches yet to be entered. They are numbered through all steps."""

    height: UInt32[ArrayLike, ""]
    branches: UInt32[Array, " room"]
    losses: Float32[Array, " room"]
    least_left_out: Pattern


class _Walk(NamedTuple):
    """`inputs` and `syndromes` hold the path from `end` down to the last branch entered."""

    stack: _Stack
    inputs: UInt8[Array, " nodes"]
    syndromes: UInt32[Array, " nodes_and_one"]
    end: UInt32[ArrayLike, ""]
    limit: Pattern
    census: Census
    has_new_codeword: Bool[ArrayLike, ""]


class _Descent(NamedTuple):
    """The last branch entered, and the losses of the q that lead into the state it leaves."""

    branch: UInt32[Array, ""]
    losses: Float32[Array, " q"]
    inputs: UInt8[Array, " nodes"]
    syndrome: UInt32[Array, ""]
    least_left_out: Pattern
    is_over: Bool[ArrayLike, ""]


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


def walk_paths(
    code: Code, frame: Frame, threshold: Pattern, patience: Count, max_list: Count
) -> tuple[Census, UInt8[Array, " steps"]]:
    """Count the paths up to `threshold`, and give the inputs of the best codeword among them.

    The walk stops once more than `patience` are below it. It counts at most `max_list` ties.
    """

    def is_running(walk: _Walk) -> Array:
        return (walk.stack.height > 0) & (walk.census.below <= patience)

    def to_next_codeword(state: tuple[_Walk, Array]) -> tuple[_Walk, Array]:
        walk = lax.while_loop(
            lambda walk: is_running(walk) & ~walk.has_new_codeword,
            lambda walk: _to_next_fork(code, frame, walk, threshold, max_list),
            state[0]._replace(has_new_codeword=np.False_),
        )
        return walk, jnp.where(walk.has_new_codeword, walk.inputs[:-1], state[1])

    start = _at_the_ends(code, frame, threshold), jnp.zeros(code.steps, jnp.uint8)
    walk, inputs = lax.while_loop(lambda state: is_running(state[0]), to_next_codeword, start)
    return walk.census._replace(least_above=walk.stack.least_left_out), inputs


def _at_the_ends(code: Code, frame: Frame, threshold: Pattern) -> _Walk:
    """Each final state is a branch of one step more."""
    ends, states = len(frame.tables.ends), trellis(code).states
    room, zero = ends + code.steps * code.q + 1, np.int32(0)

    def end(index: Array) -> tuple[Array, Array]:
        branch = (row(frame.tables.ends, index) + code.steps * states) * code.q
        return branch, _at(frame.tables.end_losses, index, frame.lane)

    empty = _Stack(
        np.uint32(0), jnp.zeros(room, jnp.uint32), jnp.zeros(room, jnp.float32), INFINITE
    )
    return _Walk(
        _pushed(empty, end, ends, threshold),
        jnp.zeros(code.steps + 1, jnp.uint8),
        jnp.zeros(code.steps + 2, jnp.uint32),
        np.uint32(0),
        threshold,
        Census(zero, zero, zero, INFINITE, INFINITE),
        np.False_,
    )


def _pushed(
    stack: _Stack, item: Callable[[Array], tuple[Array, Array]], count: int | Array, limit: Pattern
) -> _Stack:
    """Put on those of `count` (branch, loss) that are within the limit, the first one on top."""

    def push(index: Array, stack: _Stack) -> _Stack:
        branch, loss = item(count - 1 - index)
        is_within = pattern_of(loss) <= limit
        # Always write, and raise the stack only then: there is no jump to mispredict.
        return _Stack(
            stack.height + is_within,
            with_row(stack.branches, stack.height, branch),
            with_row(stack.losses, stack.height, loss),
            lax.min(stack.least_left_out, lax.select(is_within, INFINITE, pattern_of(loss))),
        )

    return lax.fori_loop(np.uint32(0), jnp.asarray(count, jnp.uint32), push, stack)


def _to_next_fork(code: Code, frame: Frame, walk: _Walk, threshold: Pattern, most: Count) -> _Walk:
    """Take a branch off the stack and follow it, to the frame's start or until it has a choice."""
    stack, states, q = walk.stack, trellis(code).states, code.q
    height = stack.height - 1
    branch, loss = stored(row(stack.branches, height)), stored(row(stack.losses, height))
    step, state = _step_and_source(code, branch)
    end = lax.select(step == code.steps, state, walk.end)
    syndrome = stored(row(walk.syndromes, step + 1))
    last = lax.while_loop(
        lambda descent: ~descent.is_over,
        lambda descent: _descend(code, frame, descent, loss, walk.limit),
        _Descent(
            branch,
            jnp.zeros(q, jnp.float32),
            walk.inputs,
            syndrome,
            stack.least_left_out,
            np.False_,
        ),
    )
    step, state = _step_and_source(code, last.branch)
    is_counted = (step == 0) & (pattern_of(loss) <= walk.limit)
    is_found = is_counted & (last.syndrome == passing_syndrome(code)) & is_closed(code, state, end)
    is_below = is_counted & (pattern_of(loss) < threshold)
    census = walk.census._replace(
        below=walk.census.below + is_below,
        ties=walk.census.ties + (is_counted & ~is_below),
        largest_below=lax.max(walk.census.largest_below, pattern_of(loss) * is_below),
        codeword_loss=lax.select(is_found, pattern_of(loss), walk.census.codeword_loss),
    )
    stack = _pushed(
        stack._replace(height=height, least_left_out=last.least_left_out),
        lambda oldest: (((step - 1) * q + oldest) * states + state, row(last.losses, oldest)),
        np.uint32(q) * (step > 0),
        walk.limit,
    )
    limit = lax.min(threshold - (census.ties >= most), census.codeword_loss - 1)
    syndromes = with_row(walk.syndromes, step, last.syndrome)
    return _Walk(stack, last.inputs, syndromes, end, limit, census, is_found)


def _descend(code: Code, frame: Frame, descent: _Descent, loss: Array, limit: Pattern) -> _Descent:
    """Enter a branch, and choose the next if just one is within the limit: the survivor."""
    (tables, lane), q, own = frame, code.q, trellis(code)
    (step, state), symbol = _step_and_source(code, descent.branch), descent.branch & (q - 1)
    earlier = lax.max(step, np.uint32(1)) - 1
    places = row(
        row(tables.label_places, row(tables.phase, earlier) if own.phase.any() else 0), state
    )
    sources = _at(tables.source_costs, earlier, None, state >> symbol_bits(q), lane)
    label_costs = take(
        tables.label_costs, earlier * (len(tables.label_costs) // code.steps) + lane + places
    )
    costs = stored(sources + label_costs)
    oldest = stored(index_of_least(costs).astype(jnp.uint32))
    losses = stored(loss + (costs - row(costs, oldest)))
    second = stored(
        least(jnp.where(lax.iota(jnp.uint32, q) == oldest, INFINITE, pattern_of(losses)))
    )
    is_over = (step == 0) | (second <= limit) | (pattern_of(loss) > limit)
    return _Descent(
        lax.select(is_over, descent.branch, (earlier * q + oldest) * own.states + state),
        losses,
        with_row(descent.inputs, step, symbol.astype(jnp.uint8)),
        descent.syndrome ^ row(tables.remainders, step * q + symbol),
        lax.min(descent.least_left_out, lax.select(is_over, INFINITE, second)),
        is_over,
    )


def _step_and_source(code: Code, branch: Array) -> tuple[Array, Array]:
    own, width = trellis(code), symbol_bits(code.q)
    return branch >> width * (own.memory + 1), (branch >> width) & (own.states - 1)


def _at(table: Array, *index: Array | None) -> Array:
    """table[index], where None takes a whole axis."""
    starts = [np.uint32(0) if place is None else place for place in index]
    sizes = [size if place is None else 1 for place, size in zip(index, table.shape, strict=True)]
    found = lax.dynamic_slice(table, starts, sizes)
    return found.squeeze([axis for axis, place in enumerate(index) if place is not None])

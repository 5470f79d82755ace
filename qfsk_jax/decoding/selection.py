"""Keeping each frame's smallest candidate losses, in their order, without sorting.

A threshold is searched for, and the candidates under it are moved to the front. Asking for "at
least `wanted`, at most `room`" ends the search after a count or two. Candidate j of parent i has
the position i * children + j, and of equal losses the earlier position counts as smaller.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float32, Int32

from ..fusion import stored
from .arrays import row

# Losses are not negative, so they order as their bit patterns do. Thresholds are such patterns.
_LARGEST_FINITE_PATTERN = 0x7F7FFFFF
# The number of paths doubles as the threshold grows by about this much; a guess that only
# decides where to look first.
_PATTERNS_PER_DOUBLING = 2.0**20


def no_threshold(lanes: int) -> Int32[Array, " lanes"]:
    """The threshold that admits every finite loss."""
    return jnp.full(lanes, _LARGEST_FINITE_PATTERN, jnp.int32)


def select_smallest(
    losses: Float32[Array, "children lanes parents"],
    threshold: Int32[Array, " lanes"],
    wanted: int | Array,
    room: int,
) -> tuple[Int32[Array, "lanes room"], Int32[Array, " lanes"]]:
    """The positions of the smallest losses, then -1s; and the threshold for the next call.

    Losses over `threshold` are never kept.
    """
    children, _, parents = losses.shape
    patterns = lax.bitcast_convert_type(losses, jnp.int32)

    def admit(cut: Array) -> Array:
        child, parent = (lax.broadcasted_iota(jnp.int32, losses.shape, axis) for axis in (0, 2))
        is_in_time = parent * children + child <= cut[1][None, :, None]
        return (patterns < cut[0][None, :, None] + is_in_time).astype(jnp.int32)

    def count(cut: Array) -> Array:
        return admit(cut).sum(axis=0, dtype=jnp.int32).sum(axis=1, dtype=jnp.int32)

    widest = jnp.stack([threshold, jnp.full_like(threshold, children * parents)])
    cut = _tighten(count, widest, wanted, room)
    return _positions_of(stored(admit(cut)), room), cut[0]


def _tighten(
    count: Callable[[Array], Array], high: Int32[Array, "2 lanes"], wanted: int | Array, room: int
) -> Int32[Array, "2 lanes"]:
    """Lower a cut (loss, last position at that loss) until what it admits fits the room.

    The loss comes down first. Only ties can leave too many at the lowest loss that admits enough,
    and then the position comes down.
    """

    def to_lower(low: Array, high: Array, total: Array) -> Array:
        is_open = low + 1 < high
        return jnp.stack([is_open[0], is_open[1] & ~is_open[0]]) & (total > room)[None]

    def narrow(search: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, total, stride = search
        guess = stride * jnp.log2(total.astype(jnp.float32) * (2 / (wanted + room)))
        drop = jnp.clip(jnp.minimum(guess, 2**30).astype(jnp.int32)[None], 1, (high - low) >> 1)
        probe = jnp.where(to_lower(low, high, total), high - drop, high)
        probe_total = count(probe)
        is_enough = probe_total >= wanted
        return (
            jnp.where(~is_enough[None] & (probe < high), probe, low),
            jnp.where(is_enough[None], probe, high),
            jnp.where(is_enough, probe_total, total),
            stride * 2,
        )

    start = (jnp.full_like(high, -1), high, count(high), jnp.float32(_PATTERNS_PER_DOUBLING))
    return lax.while_loop(lambda search: to_lower(*search[:3]).any(), narrow, start)[1]


def _positions_of(kept: Int32[Array, "children lanes parents"], room: int) -> Array:
    children, lanes, _ = kept.shape
    counts = kept.sum(axis=0, dtype=jnp.int32)
    lane, parent = (lax.broadcasted_iota(jnp.int32, counts.shape, axis) for axis in (0, 1))

    def place(child: Array, placed: tuple[Array, Array]) -> tuple[Array, Array]:
        positions, slot = placed
        is_kept = row(kept, child)
        # One spare slot takes all that is dropped: a store is cheaper than a mispredicted branch.
        target = jnp.where(is_kept != 0, slot, lanes * room).ravel()
        positions = positions.at[target].set(
            (parent * children + child).ravel(),
            mode="promise_in_bounds",
            wrap_negative_indices=False,
        )
        return positions, slot + is_kept

    start = jnp.full(lanes * room + 1, -1, jnp.int32), _sums_before(counts) + lane * room
    positions, _ = lax.fori_loop(jnp.int32(0), jnp.int32(children), place, start)
    return positions[:-1].reshape(lanes, room)


def _sums_before(counts: Int32[Array, "lanes parents"]) -> Int32[Array, "lanes parents"]:
    # XLA's cumulative sum is slow on a CPU; a triangular matrix does each run of 16 faster.
    lanes, parents = counts.shape
    run = int(np.gcd(parents, 16))
    triangle = np.triu(np.ones((run, run), np.float32))
    within = jnp.dot(counts.reshape(-1, run).astype(jnp.float32), triangle, precision="highest")
    within = within.astype(jnp.int32).reshape(lanes, -1, run)
    earlier_runs = jnp.cumsum(within[..., -1], axis=1, dtype=jnp.int32) - within[..., -1]
    return (within + stored(earlier_runs)[..., None]).reshape(lanes, parents) - counts

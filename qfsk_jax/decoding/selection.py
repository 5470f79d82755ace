"""Keeping each frame's smallest candidate losses, in their order, without sorting.

A threshold is searched for, and the candidates under it are moved to the front. Asking for "at
least `wanted`, at most `room`" ends the search after a count or two. Candidate j of parent i has
the position i * children + j, and of equal losses the earlier position counts as smaller.
"""

from collections.abc import Callable

import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float32, Int32

from ..fusion import stored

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

    def up_to_loss(limit: Array) -> Array:
        return patterns <= limit[None, :, None]

    counts = _count_children(up_to_loss(threshold))
    threshold, counts = _tighten(up_to_loss, threshold, counts, wanted, room)

    def up_to_tie(last: Array) -> Array:
        child, parent = (lax.broadcasted_iota(jnp.int32, losses.shape, axis) for axis in (0, 2))
        is_in_time = parent * children + child <= last[None, :, None]
        return patterns < threshold[None, :, None] + is_in_time

    last, counts = _tighten(
        up_to_tie, jnp.full_like(threshold, children * parents), counts, wanted, room
    )
    return _positions_of(stored(up_to_tie(last).astype(jnp.int32)), counts, room), threshold


def _tighten(
    admit: Callable[[Array], Array], high: Array, counts: Array, wanted: int | Array, room: int
) -> tuple[Array, Array]:
    """Lower `high` until what it admits fits the room, or any lower would admit too few."""

    def is_open(search: tuple[Array, ...]) -> Array:
        low, high, total, *_ = search
        return (total > room) & (low + 1 < high)

    def narrow(search: tuple[Array, ...]) -> tuple[Array, ...]:
        low, high, total, counts, stride = search
        guess = stride * jnp.log2(total.astype(jnp.float32) * (2 / (wanted + room)))
        probe = high - jnp.clip(jnp.minimum(guess, 2**30).astype(jnp.int32), 1, (high - low) >> 1)
        probe_counts = _count_children(admit(probe))
        probe_total = probe_counts.sum(axis=1, dtype=jnp.int32)
        enough = is_open(search) & (probe_total >= wanted)
        return (
            jnp.where(is_open(search) & ~enough, probe, low),
            jnp.where(enough, probe, high),
            jnp.where(enough, probe_total, total),
            jnp.where(enough[:, None], probe_counts, counts),
            stride * 2,
        )

    total = counts.sum(axis=1, dtype=jnp.int32)
    start = (jnp.full_like(high, -1), high, total, counts, jnp.float32(_PATTERNS_PER_DOUBLING))
    _, high, _, counts, _ = lax.while_loop(lambda search: is_open(search).any(), narrow, start)
    return high, counts


def _count_children(kept: Bool[Array, "children lanes parents"]) -> Int32[Array, "lanes parents"]:
    return kept.sum(axis=0, dtype=jnp.int32)


def _positions_of(kept: Array, counts: Array, room: int) -> Array:
    children, lanes, _ = kept.shape
    lane, parent = (lax.broadcasted_iota(jnp.int32, counts.shape, axis) for axis in (0, 1))

    def place(child: Array, placed: tuple[Array, Array]) -> tuple[Array, Array]:
        positions, slot = placed
        # One spare slot takes all that is dropped: a store is cheaper than a mispredicted branch.
        target = jnp.where(kept[child] != 0, slot, lanes * room).ravel()
        positions = positions.at[target].set(
            (parent * children + child).astype(jnp.int32).ravel(),
            mode="promise_in_bounds",
            wrap_negative_indices=False,
        )
        return positions, slot + kept[child]

    start = jnp.full(lanes * room + 1, -1, jnp.int32), stored(_sums_before(counts) + lane * room)
    positions, _ = lax.fori_loop(0, children, place, start, unroll=min(children, 16))
    return positions[:-1].reshape(lanes, room)


def _sums_before(counts: Int32[Array, "lanes parents"]) -> Int32[Array, "lanes parents"]:
    # XLA's cumulative sum is slow on a CPU; a triangular matrix does each run of 16 faster.
    lanes, parents = counts.shape
    run = int(np.gcd(parents, 16))
    triangle = np.triu(np.ones((run, run), np.float32))
    within = jnp.dot(counts.reshape(-1, run).astype(jnp.float32), triangle, precision="highest")
    within = within.astype(jnp.int32).reshape(lanes, -1, run)
    earlier_runs = jnp.cumsum(within[..., -1], axis=1, dtype=jnp.int32) - within[..., -1]
    return (within + earlier_runs[..., None]).reshape(lanes, parents) - counts

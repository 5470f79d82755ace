"""The first codeword among a frame's `max_list` best paths, with no list.

Each walk counts the paths up to a threshold. The threshold rises until a walk meets a codeword,
and a walk up to that codeword counts its rank. Thresholds decide the time, never the answer.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Bool, Float32, UInt8

from ..codes.code import Code
from ..fusion import as_one_kernel
from .descent import INFINITE, Frame, Pattern, Tables, loss_of, pattern_of, tables_of
from .forward import Forward
from .viterbi import Paths
from .walk import Census, Count, walk_paths

# Each walk aims at this many times the paths of the last, and gives up at as many times its aim.
_GROWTH = 4
# A walk that ends just short of the list must be done again, so the last one aims past it.
_OVERSHOOT = 1.2
_LEAST_PATIENCE = 64


class _Search(NamedTuple):
    """The next walk; what is known of the thresholds too low and too high; and the answer."""

    threshold: Pattern
    patience: Count
    low: Float32[Array, ""]
    low_count: Count
    above_low: Pattern
    high: Pattern
    high_count: Count
    is_over: Bool[Array, ""]
    rank: Count
    inputs: UInt8[Array, " steps"]


def search_list(
    code: Code,
    forward: Forward,
    max_list: Count,
    is_wanted: Bool[Array, " lanes"],
    ceiling: Float32[Array, " lanes"] | None = None,
) -> Paths:
    """Where no path of the list passes, `rank` is `max_list`. Lanes not wanted get rank 0.

    A `ceiling` just above a codeword's loss saves walks. A wrong one changes no answer.
    """

    def search_lanes(
        tables: Tables, max_list: Array, is_wanted: Array, ceiling: Array
    ) -> tuple[Array, Array]:
        def search(lane: tuple[Array, Array, Array]) -> tuple[Array, Count]:
            return _search(code, Frame(tables, lane[0]), max_list, *lane[1:])

        return lax.map(search, (lax.iota(jnp.uint32, len(is_wanted)), is_wanted, ceiling))

    ceiling = jnp.zeros(len(is_wanted), jnp.float32) if ceiling is None else ceiling
    ceiling = pattern_of(jnp.where(ceiling < np.inf, abs(ceiling), 0))
    inputs, rank = as_one_kernel(
        search_lanes, tables_of(code, forward), max_list, is_wanted, ceiling
    )
    return Paths(inputs.T, is_wanted & (rank <= max_list), jnp.minimum(rank, max_list))


def _search(
    code: Code, frame: Frame, max_list: Count, is_wanted: Array, ceiling: Pattern
) -> tuple[Array, Count]:
    def walk(search: _Search) -> _Search:
        census, inputs = walk_paths(code, frame, search.threshold, search.patience, max_list)
        return _after(search, census, max_list, ceiling)._replace(inputs=inputs)

    zero = jnp.int32(0)
    start = _Search(
        threshold=ceiling,
        patience=jnp.int32(_LEAST_PATIENCE),
        low=jnp.float32(0),
        low_count=zero,
        above_low=zero,
        high=jnp.int32(INFINITE),
        high_count=zero,
        is_over=~is_wanted,
        rank=zero,
        inputs=jnp.zeros(code.steps, jnp.uint8),
    )
    search = lax.while_loop(lambda search: ~search.is_over, walk, start)
    return search.inputs, search.rank


def _after(search: _Search, census: Census, max_list: Count, ceiling: Pattern) -> _Search:
    """The search after one more walk. A rank over `max_list` stands for an erasure."""
    count, has_codeword = census.below + census.ties, census.codeword_loss < INFINITE
    too_high = _lowered(search, census, max_list)
    # If nothing counted lies behind the codeword, the count is its rank.
    largest = lax.select(census.ties > 0, search.threshold, census.largest_below)
    recount = search._replace(
        threshold=census.codeword_loss, is_over=census.codeword_loss == largest, rank=count
    )
    too_low = _raised(search, census, max_list, ceiling)._replace(
        is_over=(count >= max_list) | (census.least_above >= INFINITE), rank=max_list + 1
    )
    case = lax.select(census.below > search.patience, np.int32(2), has_codeword.astype(jnp.int32))
    return jax.tree.map(lambda *values: lax.select_n(case, *values), too_low, recount, too_high)


def _raised(search: _Search, census: Census, max_list: Count, ceiling: Pattern) -> _Search:
    """Extend the line through the last two thresholds and the logarithms of their counts."""
    count, level = census.below + census.ties, loss_of(search.threshold)
    log_count, log_earlier, log_list = (
        jnp.log(jnp.maximum(value, 1).astype(jnp.float32))
        for value in (count, search.low_count, max_list)
    )
    loss_a_nat = (level - search.low) / jnp.maximum(log_count - log_earlier, 1e-6)
    remaining = log_list + np.float32(np.log(_OVERSHOOT)) - log_count
    rise = remaining / jnp.ceil(remaining / np.float32(np.log(_GROWTH)))
    guess = pattern_of(level + jnp.minimum(rise * loss_a_nat, 2 * level))
    # A threshold that was too high for a short walk may suit a longer one.
    high = lax.select(search.high_count >= max_list, search.high, INFINITE)
    guess = jnp.minimum(guess, _between(search.threshold, high))
    reach = jnp.minimum(pattern_of(level + jnp.minimum(remaining * loss_a_nat, 2 * level)), high)
    is_in_reach = (search.threshold < ceiling) & (ceiling < reach)
    patience = lax.select(is_in_reach, 2 * max_list, _GROWTH**2 * count)
    return search._replace(
        threshold=jnp.maximum(census.least_above, lax.select(is_in_reach, ceiling, guess)),
        patience=_patience(jnp.maximum(search.patience, patience), max_list),
        low=level,
        low_count=count,
        above_low=census.least_above,
    )


def _lowered(search: _Search, census: Census, max_list: Count) -> _Search:
    """The largest loss met is under the threshold and is still too high, so this always ends."""
    return search._replace(
        threshold=_between(search.above_low, census.largest_below),
        patience=_patience(_GROWTH * search.patience, max_list),
        high=census.largest_below,
        high_count=census.below,
    )


def _between(low: Pattern, high: Pattern) -> Pattern:
    middle = pattern_of(loss_of(low) / 2 + loss_of(high) / 2)
    return jnp.maximum(low, jnp.minimum(middle, INFINITE - 1))


def _patience(wanted: Count, max_list: Count) -> Count:
    return jnp.minimum(wanted, 2 * max_list + _LEAST_PATIENCE)

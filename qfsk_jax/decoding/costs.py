"""Scores as float32 costs: 0 for the best symbol at each position. The best path is cheapest."""

import functools

import jax.numpy as jnp
from jax import lax
from jaxtyping import Array, Float, Float32

from ..fusion import stored

# The cost of a score of -inf. It is finite, so that such a path still has a place in the list.
IMPOSSIBLE_COST = 1e30
_SAFE_GAPS = (2.0**-40, 2.0**40)


def costs_from_scores(scores: Float[Array, "q n lanes"]) -> Float32[Array, "q n lanes"]:
    """How far each score is below its position's best; NaN where that best is not finite."""
    if len(scores) <= 4:
        best = functools.reduce(jnp.maximum, list(scores))
    else:
        # On a CPU, a maximum over an axis can pass over NaN.
        best = jnp.where(jnp.isnan(scores), jnp.inf, scores).max(axis=0)
    best = stored(jnp.where(jnp.isfinite(best), best, jnp.nan))
    return jnp.minimum(best[None] - scores, IMPOSSIBLE_COST).astype(jnp.float32)


def gain_into_range(scores: Float[Array, "lanes n q"]) -> Float[Array, " lanes"]:
    """For each frame, a power of two that makes its scores suit float32, and so rounds nothing."""
    low, high = _SAFE_GAPS

    def from_all_positions() -> Array:
        gaps = scores.max(axis=-1, keepdims=True) - scores
        least = jnp.where(gaps > 0, gaps, jnp.inf).min(axis=(1, 2))
        most = jnp.where(gaps < jnp.inf, gaps, 0).max(axis=(1, 2))
        # Only if every gap is out of range: a stand-in for -inf must not shrink the others.
        anchor = jnp.select([most == 0, most < low, least > high], [1, most, least], 1)
        return jnp.maximum(jnp.frexp(anchor)[0] * 2 / anchor, jnp.finfo(anchor.dtype).tiny)

    # One gap in range settles it, which spares ordinary scores a tenth of Viterbi's time.
    first = jnp.ptp(scores[:, 0], axis=-1)
    is_settled = ((first >= low) & (first <= high)).all()
    return lax.cond(is_settled, lambda: jnp.ones_like(first), from_all_positions)

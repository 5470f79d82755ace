"""Trying a metric on a channel's samples, before any long work depends on it."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array

from ..channels.base import Channel
from ..errors import InputError
from .base import Metric, apply_metric

# Against the mean gap between scores, which near a code's threshold is a few noise sigmas.
_MOST_ROUNDING = 0.01


def check_metric(metric: Metric, channel: Channel, dtype: DTypeLike | None = None) -> None:
    """Try a metric on the channel's samples, and raise `InputError` if it cannot be used."""
    has_bad_scores, mixes_symbols = _probe(metric, channel, dtype)
    if has_bad_scores:
        raise InputError("the metric gives NaN or infinite scores on this channel's outputs")
    if mixes_symbols:
        raise InputError(
            "the metric's scores for one symbol depend on other symbols: "
            "reduce over the last axis only (axis=-1, keepdims=True)"
        )


def check_float32_suffices(metric: Metric, channel: Channel, largest_gap: float) -> None:
    """Refuse scores whose differences float32 loses, or that a cap at `largest_gap` would level."""
    try:
        with jax.enable_x64(True):
            is_lost = bool(_probe_float32(metric, channel, largest_gap))
    except InputError:
        return  # a metric written for float32 alone leaves nothing to compare with
    if is_lost:
        raise InputError(
            "the metric's scores do not fit the decoder's float32: scale them to about 1, and "
            "drop any large constant"
        )


def _outputs(channel: Channel, dtype: DTypeLike | None) -> Array:
    return channel.sample(jax.random.key(0), jnp.arange(6 * 43).reshape(6, 43) % channel.q, dtype)


@eqx.filter_jit
def _probe(metric: Metric, channel: Channel, dtype: DTypeLike | None) -> tuple[Array, Array]:
    outputs = _outputs(channel, dtype)
    scores = apply_metric(metric, channel, outputs)
    alone = apply_metric(metric, channel, outputs[:2, :20])
    together = scores[:2, :20]
    # A constant added to all Q scores of a symbol decides nothing, wherever it comes from.
    shift = jnp.where(alone == together, 0, alone - together)
    spread = jnp.where(jnp.isfinite(scores), jnp.abs(scores), 0).max()
    return ~(scores < jnp.inf).all(), (jnp.ptp(shift, axis=-1) > 1e-4 * spread).mean() > 0.1


@eqx.filter_jit
def _probe_float32(metric: Metric, channel: Channel, largest_gap: float) -> Array:
    def gaps(outputs: Array) -> Array:
        scores = apply_metric(metric, channel, outputs)
        return scores.max(axis=-1, keepdims=True) - scores

    outputs = _outputs(channel, jnp.float32)
    rounded, exact = gaps(outputs), gaps(outputs.astype(float))
    is_under_cap = exact < largest_gap
    error = jnp.abs(rounded - exact).sum(where=is_under_cap)
    # One value past the cap is a stand-in for -inf. Several would be made equal.
    capped = jnp.where(is_under_cap | jnp.isinf(exact), jnp.nan, exact)
    is_levelled = jnp.nanmax(capped) > (1 + _MOST_ROUNDING) * jnp.nanmin(capped)
    return is_levelled | (error > _MOST_ROUNDING * exact.sum(where=is_under_cap))

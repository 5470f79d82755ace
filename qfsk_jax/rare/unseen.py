"""Symbols so wild that one can cause an error, and so rare that no pool would hold one."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jaxtyping import Array, Float, UInt32
from scipy.special import logsumexp

from ..channels.base import Channel
from ..channels.checks import check_channel
from ..errors import InputError
from ..metrics.base import Metric, apply_metric

_GAINS = 2.0 ** (np.arange(64, dtype=np.float32) / 4)
_SCORES = 2**14


def overturning_probability(
    channel: Channel, metric: Metric, rng: np.random.Generator, gap: float
) -> float | None:
    """Roughly, the probability that a wrong tone outscores the one sent by more than `gap`.

    The sampler cannot show it, so this asks the likelihood, at samples made up to 95 dB louder.
    None if the two disagree.
    """
    try:
        check_channel(channel, needs_likelihood=True)
    except InputError:
        return None
    key_words = jnp.asarray(rng.integers(2**32, size=2, dtype=np.uint32))
    found = _loud_samples(channel, metric, key_words)
    scores, log_likelihood, by_gain = (np.asarray(part, float) for part in found)
    with np.errstate(all="ignore"):
        by_gain = by_gain - channel.q * np.log(_GAINS)[:, None, None]
        log_mixture = np.asarray(logsumexp(by_gain, axis=(0, 2))) - np.log(by_gain[:, 0].size)
        weights = np.exp(log_likelihood - log_mixture[:, None])
        is_overturned = scores.max(axis=1, keepdims=True) - scores > gap
    return float(np.where(is_overturned & np.isfinite(weights), weights, 0).mean())


@eqx.filter_jit
def _loud_samples(
    channel: Channel, metric: Metric, key_words: UInt32[Array, " 2"]
) -> tuple[Float[Array, "count q"], Float[Array, "count q"], Float[Array, "gains count q"]]:
    count = max(_SCORES // channel.q // len(_GAINS), 1) * len(_GAINS)
    key = jax.random.wrap_key_data(key_words, impl="threefry2x32")
    symbols = jnp.asarray(np.arange(count) * channel.q // count, jnp.int32)
    gains = np.resize(_GAINS, count)[:, None]
    outputs = channel.sample(key, symbols, jnp.float32) * gains
    by_gain = lax.map(lambda gain: channel.log_likelihood(outputs / gain), jnp.asarray(_GAINS))
    return apply_metric(metric, channel, outputs), by_gain[0], by_gain

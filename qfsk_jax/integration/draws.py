"""One chunk of channel outputs for Monte Carlo, and the density that it was drawn from."""

import functools

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, PRNGKeyArray

from ..channels.base import Channel
from .sobol import sobol_points
from .tone_laws import ToneLaw, log_ratio, tone_law

# The symbol comes first: reductions over it are then fast on a CPU.
Columns = Float[Array, "q size"]


def draw_chunk(
    channel: Channel, key: PRNGKeyArray, size: int
) -> tuple[Float[Array, "size q"], Columns, Float[Array, " size"]]:
    """Outputs, their log likelihoods, and the log density of the proposal on the same scale."""
    law = tone_law(channel)
    if law is not None:
        return _draw_tones(channel, law, key, size)
    sample_key, offset_key = jax.random.split(key)
    # Every symbol is sent equally often, as nearly as the size allows.
    symbols = (jnp.arange(size) + jax.random.randint(offset_key, (), 0, channel.q)) % channel.q
    outputs = channel.sample(sample_key, symbols).astype(float)
    log_likelihoods = channel.log_likelihood_ratio(outputs).T
    return outputs, log_likelihoods, logsumexp(log_likelihoods, axis=0) - np.log(channel.q)


def _draw_tones(
    channel: Channel, law: ToneLaw, key: PRNGKeyArray, size: int
) -> tuple[Float[Array, "size q"], Columns, Float[Array, " size"]]:
    """Randomly shifted Sobol points, mapped to an equal mixture of two laws.

    One is the channel's, which keeps every weight below 2. The other has two tones halfway
    between noise and signal: the confusions that decide E0 at high SNR, where they are rare.
    """
    q, half = channel.q, size // 2
    words = jax.random.bits(key, (q + 3, 1), jnp.uint32)
    uniform = ((_sobol_words(q + 2, half) ^ words[1:]) + np.float64(0.5)) * 2.0**-32
    angular, radial = uniform[1:4:2], jnp.concatenate([uniform[0:4:2], uniform[4:]])
    halfway_esn0 = law.halfway_esn0(channel.esn0)
    noise = law.draw(jnp.zeros(()), radial[1:], 0.0)
    signal = law.draw(channel.esn0, radial[:1], angular[:1])
    confused = law.draw(halfway_esn0, radial[:2], angular)
    x = jnp.block([[signal, confused[:1]], [noise[:1], confused[1:]], [noise[1:], noise[1:]]])
    x = _spread_over_tones(x, words[0, 0])

    log_likelihoods = log_ratio(channel, x)
    halfway = log_ratio(channel.at_esn0(10 * jnp.log10(halfway_esn0)), x)
    one_tone = logsumexp(log_likelihoods, axis=0) - np.log(q)
    log_proposal = jnp.logaddexp(one_tone, _log_mean_over_pairs(halfway)) - np.log(2)
    return (x * channel.noise_scale).T, log_likelihoods, log_proposal


def _spread_over_tones(x: Columns, word: Array) -> Columns:
    """Move rows 0 and 1 to every pair of tones in turn: a metric need not treat tones alike."""
    q, size = x.shape
    pair = (jnp.arange(size, dtype=jnp.int32) + (word >> 2).astype(jnp.int32))[None]
    second = 1 + pair // q % (q - 1)
    row = (jnp.arange(q, dtype=jnp.int32)[:, None] + pair) % q
    return jnp.take_along_axis(x, jnp.where(row == second, 1, jnp.where(row == 1, second, row)), 0)


def _log_mean_over_pairs(log_values: Columns) -> Float[Array, " size"]:
    """log of the mean of v_i v_j over i < j. The largest v is kept apart, or it would cancel."""
    q = len(log_values)
    is_top = jnp.arange(q)[:, None] == jnp.argmax(log_values, axis=0)[None]
    log_top = jnp.where(is_top, log_values, 0).sum(axis=0)
    others = jnp.where(is_top, -jnp.inf, log_values)
    log_runner_up = jax.lax.stop_gradient(others.max(axis=0))
    others = jnp.exp(others - log_runner_up[None])
    total = others.sum(axis=0)
    among_others = (total**2 - (others**2).sum(axis=0)) / 2 * jnp.exp(log_runner_up - log_top)
    return log_top + log_runner_up + jnp.log((total + among_others) / (q * (q - 1) / 2))


@functools.cache
def _sobol_words(dimensions: int, count: int) -> np.ndarray:
    points = sobol_points(dimensions, count, np.random.default_rng(0), bits=32)
    return np.ascontiguousarray((points.T * 2.0**32).astype(np.uint32))

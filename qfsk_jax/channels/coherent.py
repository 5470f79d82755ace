"""Coherent orthogonal signalling on additive white Gaussian noise."""

import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Int, PRNGKeyArray

from . import noise
from .base import Channel
from .orthogonal import is_sent
from .special import log_gaussian


class Coherent(Channel):
    """Q orthogonal signals with known phase; the outputs are the signed correlations y.

    Each has variance 2 Es/N0, and the one sent has that mean too, so the likelihood ratio
    against noise alone is exp(y - Es/N0).
    """

    def log_likelihood_ratio(self, outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        return outputs - self.esn0.astype(outputs.dtype)

    def log_likelihood(self, outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        noise_alone = log_gaussian(outputs, 2 * self.esn0).sum(axis=-1, keepdims=True)
        return self.log_likelihood_ratio(outputs) + noise_alone

    def sample(
        self, key: PRNGKeyArray, symbols: Int[Array, "*batch"], dtype: DTypeLike | None = None
    ) -> Float[Array, "*batch q"]:
        draws = noise.normal(noise.streams(key, 1)[0], (self.q, *symbols.shape), dtype)
        sigma = self.noise_scale.astype(draws.dtype)
        return jnp.moveaxis(sigma * (draws + jnp.where(is_sent(symbols, self.q), sigma, 0)), 0, -1)

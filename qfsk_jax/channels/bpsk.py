"""Binary antipodal signalling on additive white Gaussian noise."""

import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..errors import InputError
from . import noise
from .base import Channel
from .special import log_gaussian


class Bpsk(Channel):
    """Symbol 0 is sent as +1 and symbol 1 as -1; the outputs are (y, -y).

    y has variance 2 Es/N0 and mean +-2 Es/N0, so each output is its symbol's log likelihood up
    to a common term.
    """

    def __check_init__(self) -> None:
        if self.q != 2:
            raise InputError(f"the bpsk channel has q = 2, not {self.q}")

    def log_likelihood_ratio(self, outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        return outputs - self.esn0.astype(outputs.dtype)

    def log_likelihood(self, outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        return log_gaussian(outputs - 2 * self.esn0, 2 * self.esn0)

    def sample(
        self, key: PRNGKeyArray, symbols: Int[Array, "*batch"], dtype: DTypeLike | None = None
    ) -> Float[Array, "*batch q"]:
        draws = noise.normal(noise.streams(key, 1)[0], symbols.shape, dtype)
        sigma = self.noise_scale.astype(draws.dtype)
        correlation = sigma * (draws + jnp.where(symbols == 0, sigma, -sigma))
        return jnp.stack([correlation, -correlation], axis=-1)

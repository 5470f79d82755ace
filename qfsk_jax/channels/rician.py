"""Noncoherent Q-FSK on Rician fading."""

import equinox as eqx
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..annotations import Parameter
from .base import Channel, as_parameter, require_within
from .orthogonal import is_sent, log_noise_density, unit_envelopes
from .special import log_rice_ratio

MAX_K_FACTOR = 1e12


class Rician(Channel):
    """Each symbol fades on its own about a steady path; the receiver knows neither gain nor phase.

    `k_factor` is the steady path's power over the scattered power, as a ratio and not in dB.
    0 gives `Rayleigh`, and a large one `Noncoherent`. `esn0_db` is the mean Es/N0.
    """

    k_factor: Parameter = eqx.field(converter=as_parameter)

    def __check_init__(self) -> None:
        require_within("the K factor, a ratio,", self.k_factor, 0.0, MAX_K_FACTOR)

    def signal(self) -> tuple[Float[Array, "..."], Float[Array, "..."]]:
        """The steady amplitude and the scattered variance, in noise sigmas."""
        steady = self.noise_scale * jnp.sqrt(self.k_factor / (self.k_factor + 1))
        return steady, self.esn0 / (self.k_factor + 1)

    def log_likelihood_ratio(self, outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        steady, scattered = (part.astype(outputs.dtype) for part in self.signal())
        return log_rice_ratio(outputs / self.noise_scale.astype(outputs.dtype), steady, scattered)

    def log_likelihood(self, outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        return self.log_likelihood_ratio(outputs) + log_noise_density(outputs, 2 * self.esn0)

    def sample(
        self, key: PRNGKeyArray, symbols: Int[Array, "*batch"], dtype: DTypeLike | None = None
    ) -> Float[Array, "*batch q"]:
        steady, scattered = self.signal()
        spread = jnp.sqrt(1 + scattered)
        envelopes = unit_envelopes(key, symbols, self.q, steady / spread, dtype)
        gain = jnp.where(is_sent(symbols, self.q), spread, 1.0) * self.noise_scale
        return envelopes * jnp.moveaxis(gain, 0, -1).astype(envelopes.dtype)

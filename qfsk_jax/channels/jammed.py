"""Noncoherent Q-FSK under partial-band noise jamming."""

import equinox as eqx
import jax
import jax.numpy as jnp
from jax.typing import DTypeLike
from jaxtyping import Array, Float, Int, PRNGKeyArray

from ..annotations import Parameter
from . import noise
from .base import MAX_ABS_DB, Channel, as_parameter, ratio_from_db, require_within
from .orthogonal import log_noise_density, unit_envelopes
from .special import log_i0


class Jammed(Channel):
    """Each symbol is hit with `hit_probability`, and the receiver does not know which were.

    A hit adds noise to all Q tones, `jammer_to_noise_db` above the thermal noise. `esn0_db`
    counts the thermal noise alone. The likelihood is the mixture of the two noncoherent
    channels.
    """

    hit_probability: Parameter = eqx.field(default=0.1, converter=as_parameter)
    jammer_to_noise_db: Parameter = eqx.field(default=10.0, converter=as_parameter)

    def __check_init__(self) -> None:
        require_within("the hit probability", self.hit_probability, 0.0, 1.0)
        require_within("the jammer's power in dB", self.jammer_to_noise_db, -MAX_ABS_DB, MAX_ABS_DB)

    @property
    def noise_gain(self) -> Float[Array, "..."]:
        """The power of the noise in a symbol that is hit, over that of the thermal noise."""
        return 1 + ratio_from_db(self.jammer_to_noise_db)

    def log_likelihood_ratio(self, outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        esn0, gain = self.esn0.astype(outputs.dtype), self.noise_gain.astype(outputs.dtype)
        probability = jnp.asarray(self.hit_probability, outputs.dtype)
        energy = (outputs**2).sum(axis=-1, keepdims=True) / (4 * esn0)
        clear = log_i0(outputs) - esn0
        hit = log_i0(outputs / gain) - esn0 / gain + energy * (1 - 1 / gain)
        hit = hit - self.q * jnp.log(gain)
        return jnp.logaddexp(jnp.log1p(-probability) + clear, jnp.log(probability) + hit)

    def log_likelihood(self, outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        return self.log_likelihood_ratio(outputs) + log_noise_density(outputs, 2 * self.esn0)

    def sample(
        self, key: PRNGKeyArray, symbols: Int[Array, "*batch"], dtype: DTypeLike | None = None
    ) -> Float[Array, "*batch q"]:
        hit_key, tone_key = jax.random.split(key)
        is_hit = noise.uniform(hit_key, symbols.shape, dtype) < self.hit_probability
        spread = jnp.where(is_hit, jnp.sqrt(self.noise_gain), 1.0)
        envelopes = unit_envelopes(tone_key, symbols, self.q, self.noise_scale / spread, dtype)
        return envelopes * (self.noise_scale * spread).astype(envelopes.dtype)[..., None]

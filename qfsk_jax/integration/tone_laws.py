"""One tone of an orthogonal channel: what the integrators use beyond likelihood and sampler.

On these channels the Q outputs are independent, and the signal changes one of them. A tone is
described by x, its output in units of the noise's standard deviation.
"""

import abc

import jax.numpy as jnp
from jax.scipy.special import ndtri
from jaxtyping import Array, ArrayLike, Float

from ..channels.base import Channel
from ..channels.coherent import Coherent
from ..channels.noncoherent import Noncoherent
from ..channels.rayleigh import Rayleigh

Values = Float[Array, "..."]
Scalar = Float[Array, ""]

# A Gaussian or Rayleigh tail beyond this many standard deviations holds less than 1e-12.
_TAIL = 7.5


class ToneLaw(abc.ABC):
    """The law of x. The defaults are those of an envelope."""

    lowest = 0.0
    nodes = 96

    def log_noise_density(self, x: Values) -> Values:
        """Up to a constant."""
        return jnp.log(x) - x**2 / 2

    def halfway_esn0(self, esn0: Scalar) -> Scalar:
        """The Es/N0 at which a tone is as hard to tell from noise as from the signal."""
        return esn0 / 4

    @abc.abstractmethod
    def highest(self, esn0: Scalar, log_ratio: ArrayLike) -> Scalar:
        """An x that the signal all but never passes, or one with this log ratio if that is less."""

    @abc.abstractmethod
    def draw(self, esn0: Values, radial: Values, angular: ArrayLike) -> Values:
        """x at this Es/N0 (0 for noise alone), as a smooth function of two uniform numbers."""


class _Rice(ToneLaw):
    def highest(self, esn0: Scalar, log_ratio: ArrayLike) -> Scalar:
        amplitude = jnp.sqrt(2 * esn0)
        return jnp.minimum(amplitude + _TAIL, (log_ratio + esn0 + 3) / amplitude)

    def draw(self, esn0: Values, radial: Values, angular: ArrayLike) -> Values:
        amplitude, radius = jnp.sqrt(2 * esn0), jnp.sqrt(-2 * jnp.log(radial))
        half_angle = jnp.sin(jnp.pi / 2 * jnp.asarray(angular))
        return jnp.sqrt((amplitude - radius) ** 2 + 4 * amplitude * radius * half_angle**2)


class _Faded(ToneLaw):
    def halfway_esn0(self, esn0: Scalar) -> Scalar:
        return esn0 / (2 + esn0)

    def highest(self, esn0: Scalar, log_ratio: ArrayLike) -> Scalar:
        at_ratio = 2 * (log_ratio + jnp.log1p(esn0)) / esn0
        return jnp.sqrt((1 + esn0) * jnp.minimum(_TAIL**2, at_ratio))

    def draw(self, esn0: Values, radial: Values, angular: ArrayLike) -> Values:
        return jnp.sqrt(-2 * (1 + esn0) * jnp.log(radial))


class _Gaussian(ToneLaw):
    lowest = -_TAIL
    nodes = 192

    def log_noise_density(self, x: Values) -> Values:
        return -(x**2) / 2

    def highest(self, esn0: Scalar, log_ratio: ArrayLike) -> Scalar:
        amplitude = jnp.sqrt(2 * esn0)
        return jnp.minimum(amplitude + _TAIL, (log_ratio + esn0) / amplitude)

    def draw(self, esn0: Values, radial: Values, angular: ArrayLike) -> Values:
        return jnp.sqrt(2 * esn0) + ndtri(radial)


_LAWS: dict[type, ToneLaw] = {Noncoherent: _Rice(), Rayleigh: _Faded(), Coherent: _Gaussian()}


def tone_law(channel: Channel) -> ToneLaw | None:
    # By exact type: a subclass may have changed the likelihood.
    return _LAWS.get(type(channel))


def log_ratio(channel: Channel, x: Values) -> Values:
    """log L: the log likelihood ratio of signal against noise alone, tone by tone."""
    return channel.log_likelihood_ratio(x * channel.noise_scale)

"""What an integrator hands to the bounds: expectations over one use of the channel.

Every expectation is an array of *replicas*. Replica 0 is the estimate. Monte Carlo adds one for
each group of samples, computed with that group left out. Formulas act on all replicas alike, and
the spread that comes out at the end is the jackknife's standard error.
"""

import abc
from typing import Any, NamedTuple

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

Replicas = Float[Array, " replicas"]
Scalar = Float[Array, ""]


class Tilted(NamedTuple):
    """Expectations in terms of the information density at the scale s of the metric m,

    i = s m(x, y) - log mean_x' exp(s m(x', y)). The last three are under the tilt exp(-rho i).
    """

    log_moment: Replicas
    """log E[exp(-rho i)]."""
    scale_slope: Replicas
    """The mean of di/ds, zero where s is optimal."""
    omega_second: Replicas
    """The mean of -d2i/ds2, the variance of a competing symbol's metric."""
    effective_samples: Replicas


class Integral(eqx.Module):
    """An integrator applied to one channel and one metric."""

    q: eqx.AbstractVar[Any]
    is_matched: eqx.AbstractVar[bool]
    """Whether the metric is the log likelihood, whose optimal scale is 1 / (1 + rho)."""

    @abc.abstractmethod
    def tilted(self, rho: Scalar, scale: Scalar | None = None) -> Tilted:
        """The expectations; a matched integral takes no `scale`."""

    @abc.abstractmethod
    def rho_range(self) -> tuple[ArrayLike, ArrayLike]:
        """Where the expectations are accurate."""

    def lattice_span(self) -> ArrayLike:
        """The step of the lattice that differences of scores lie on, or 0 if there is none."""
        return 0.0

    @property
    def has_pilot(self) -> bool:
        """Whether `as_pilot` saves work."""
        return False

    def as_pilot(self, is_pilot: ArrayLike) -> "Integral":
        """Where `is_pilot`, a cheap and rough version, for a search to start with."""
        return self


def standard_error(replicas: Float[Array, " count"]) -> Scalar:
    """The jackknife's standard error of replica 0; zero for a deterministic integrator."""
    groups = len(replicas) - 1
    if groups == 0:
        return jnp.zeros(())
    variance = (groups - 1) * jnp.var(replicas[1:] - replicas[1])
    return jnp.where(variance == 0, 0.0, jnp.sqrt(jnp.where(variance == 0, 1.0, variance)))

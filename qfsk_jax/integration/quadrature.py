"""A deterministic integrator whose cost does not depend on Q.

With a = 1 + rho, X_i = L_i^(1/a) and every tone drawn as noise alone, E[exp(-rho i)] is
E[S^a] / Q^a for S = X_1 + ... + X_Q. For a whole number K > a,

    S^a = S^K / Gamma(K - a) * integral over t > 0 of t^(K - a - 1) exp(-t S) dt.

Expanding S^K makes the expectation a sum of products of the one-tone integrals
E[X^j exp(-t X)]. Those take a Gauss rule, and t takes the trapezoid rule in log t.
"""

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jax.lax import stop_gradient
from jax.scipy.special import logsumexp
from jaxtyping import Array, ArrayLike, Float

from ..channels.base import Channel
from ..errors import InputError, require_at_most, require_integer
from .expectations import Integral, Scalar, Tilted
from .jets import derivatives
from .partitions import mixed_terms
from .tone_laws import ToneLaw, log_ratio

MAX_RESOLUTION = 5
DEFAULT_MAX_RHO = 5
MAX_RHO = 21
_LAPLACE_NODES = 176
# Two tones compete only while their log ratios lie within this many nats of log Q and of 0.
_CONTEST_NATS = 23.0
# Noise has a density that float64 can hold up to here.
_LARGEST_TONE = 38.0


class Quadrature(eqx.Module):
    """The deterministic integrator, for the optimal metric on noncoherent, Rayleigh, coherent
    and BPSK channels.

    `max_rho` is the top of its range of rho: at most 21, and by default 5, or 21 for the converse.
    `resolution` (at most 5) multiplies the nodes on both axes, and moves the bottom of the range
    from -1/2 to -1 + 1 / (2 resolution); at low SNR it lies lower still.
    """

    max_rho: int | None = eqx.field(static=True, default=None)
    resolution: int = eqx.field(static=True, default=1)

    def __check_init__(self) -> None:
        if self.max_rho is not None:
            require_at_most("max_rho", require_integer("max_rho", self.max_rho), MAX_RHO)
        resolution = require_integer("resolution", self.resolution)
        require_at_most("resolution", resolution, MAX_RESOLUTION)


class QuadratureIntegral(Integral):
    channel: Channel
    q: Scalar
    law: ToneLaw = eqx.field(static=True)
    most_tones: int = eqx.field(static=True)
    max_rho: int = eqx.field(static=True)
    resolution: int = eqx.field(static=True)
    is_matched: bool = eqx.field(static=True, default=True)

    def rho_range(self) -> tuple[ArrayLike, ArrayLike]:
        # The grid in log t must span the log ratios times 1 / (1 + rho).
        ends = jnp.stack([jnp.asarray(self.law.lowest), self._highest_tone(1.0)])
        width_nats = jnp.ptp(log_ratio(self.channel, ends))
        least_power = jnp.clip(width_nats / 50, 1e-3, 0.5) / self.resolution
        return least_power - 1, float(self.max_rho)

    def tilted(self, rho: Scalar, scale: Scalar | None = None) -> Tilted:
        if scale is not None:
            raise InputError("quadrature works at the matched scale 1 / (1 + rho) only")
        order = stop_gradient(jnp.floor(rho + 3.5))
        (mixed, single), _, (mixed_curvature, _) = derivatives(
            lambda probe: self._excess(1 + rho, order, probe), 0.0
        )
        return Tilted(
            log_moment=(jnp.log1p(mixed + single) - rho * jnp.log(self.q))[None],
            scale_slope=jnp.zeros(1),
            omega_second=(-mixed_curvature / (order * (order - 1) * (1 + mixed + single)))[None],
            effective_samples=jnp.full(1, jnp.inf),
        )

    def _excess(self, power: Scalar, order: Scalar, probe: Scalar) -> tuple[Scalar, Scalar]:
        """E[S^power] / Q - 1, from the terms of S^order with several tones and with one.

        The 1 is E[X^power] = E[L], which is known. Leaving it out keeps the rest accurate at high
        SNR, and confines the grids to where tones compete. The second derivative in `probe`
        multiplies the integrand by -order (order - 1) times the variance of log L under X / S.
        """
        log_weights, log_ratios = self._tone_nodes(power)
        log_x = log_ratios * (1 / power)
        log_t, log_t_weights = self._laplace_nodes(log_x, power, order)
        probed = log_x + probe * log_ratios - order * (probe * log_ratios) ** 2 / 2
        exponents = jnp.minimum(np.arange(self.max_rho + 4.0), order)
        kernel = jnp.exp(-jnp.minimum(jnp.outer(jnp.exp(log_x), jnp.exp(log_t)), 700.0))
        log_moments = _log(jnp.exp(log_weights[None] + jnp.outer(exponents, probed)) @ kernel)

        powers, log_counts = self._terms(order)
        mixed = jnp.exp(log_counts[:, None] + powers @ log_moments + log_t_weights[None])
        single = jnp.exp(log_moments[-1] + log_t_weights) * jnp.expm1((self.q - 1) * log_moments[0])
        return mixed.sum() / self.q, single.sum()

    def _terms(self, order: Scalar) -> tuple[Float[Array, "term j"], Float[Array, " term"]]:
        """The power of each one-tone moment in each term of S^order, and the term's log count."""
        tables = mixed_terms(self.max_rho + 3, self.most_tones)
        repeats, log_ways = (jnp.asarray(table)[order.astype(int)] for table in tables)
        tones, earlier = repeats.sum(axis=1, keepdims=True), np.arange(repeats.shape[1])[None]
        choices = jnp.where(earlier < tones, jnp.maximum(self.q - earlier, 0), 1)
        powers = jnp.where(earlier == 0, jnp.maximum(self.q - tones, 0), repeats)
        return powers, log_ways + jnp.log(choices.prod(axis=1))

    def _highest_tone(self, power: ArrayLike) -> Scalar:
        nats = jnp.maximum(power, 1) * (_CONTEST_NATS + jnp.log(self.q))
        return jnp.minimum(self.law.highest(self.channel.esn0, nats), _LARGEST_TONE)

    def _tone_nodes(self, power: Scalar) -> tuple[Float[Array, " x"], Float[Array, " x"]]:
        """The log probability of each node under noise alone, and its log likelihood ratio."""
        nodes, weights = np.polynomial.legendre.leggauss(self.law.nodes * self.resolution)
        width = stop_gradient(self._highest_tone(power)) - self.law.lowest
        x = self.law.lowest + width * (nodes + 1) / 2
        log_weights = self.law.log_noise_density(x) + np.log(weights)
        return log_weights - logsumexp(log_weights), log_ratio(self.channel, x)

    def _laplace_nodes(
        self, log_x: Float[Array, " x"], power: Scalar, order: Scalar
    ) -> tuple[Float[Array, " t"], Float[Array, " t"]]:
        """Nodes in log t, and the log of their weights t^(order - power) / Gamma(order - power)."""
        decay = order - power
        # Below 1 / S the integrand falls as t^decay; above it, as exp(-t S).
        largest = jnp.maximum(log_x[-1], 0)
        low = -jnp.maximum(jnp.log(self.q) + 27 / decay + 0.4 * largest, largest + 3)
        high = 3.6 - jnp.maximum(log_x[0], -_CONTEST_NATS / power)
        count = _LAPLACE_NODES * self.resolution
        step = stop_gradient(high - low) / (count - 1)
        log_t = stop_gradient(low) + step * np.arange(count)
        return log_t, decay * log_t + jnp.log(step) - _log_gamma(decay)


def _log_gamma(x: Scalar) -> Scalar:
    """Euler's integral, exact to rounding for x >= 1.5; `gammaln` is far slower to compile."""
    log_t = np.arange(-140, 20) * 0.2
    return jnp.log(jnp.exp(x * log_t - np.exp(log_t)).sum() * 0.2)


def _log(moments: Float[Array, "j t"]) -> Float[Array, "j t"]:
    """A logarithm whose higher derivatives do not overflow where its argument is tiny."""
    moments = jnp.maximum(moments, 1e-300)
    size = stop_gradient(moments)
    return jnp.log(moments * (1 / size)) + jnp.log(size)

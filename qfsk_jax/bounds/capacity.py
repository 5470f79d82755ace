"""Capacity and dispersion for uniform inputs; with a metric, the generalised mutual information."""

import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp

from ..channels.base import Channel
from ..integration.model import Model, choose_integrator
from ..integration.monte_carlo import MonteCarlo, default_samples
from ..integration.quadrature import Quadrature
from ..integration.tone_laws import tone_law
from ..metrics.base import optimal
from .outcome import search_status
from .results import Estimate, Status, estimate, flag, require_good_scores
from .tilt import tilt_at_rho

# Quadrature's absolute error is 1e-11, so less than this has fewer than four digits.
_LEAST_RESOLVED_NATS = 1e-7


def capacity(channel: Channel, *, metric: Any = optimal, integrator: Any = None) -> Estimate:
    """E0'(0) in bits a channel use: equation 30 of King, Ryan and Wesel (arXiv:2210.00026).

    With a metric m it is the generalised mutual information (GMI), the rate that random codes
    reach when decoded with m: the maximum over s of E[s m(X, Y) - log mean_x exp(s m(x, Y))].

    >>> from qfsk_jax import Noncoherent
    >>> round(float(capacity(Noncoherent(q=4, esn0_db=5.0)).value), 6)
    1.190356
    """
    return moments(model_for_moments(channel, metric, integrator))[0]


def dispersion(channel: Channel, *, metric: Any = optimal, integrator: Any = None) -> Estimate:
    """-E0''(0) in bits squared: the variance of the information density (equation 32)."""
    return moments(model_for_moments(channel, metric, integrator))[1]


def model_for_moments(channel: Any, metric: Any, integrator: Any) -> Model:
    """Twice the usual samples by default: metrics differ in the fourth digit, and this is cheap."""
    chosen = choose_integrator(channel, metric, integrator)
    if isinstance(chosen, MonteCarlo) and chosen.samples is None and tone_law(channel):
        chosen = MonteCarlo(chosen.key, 2 * default_samples(channel))
    return Model(channel, metric, chosen)


def moments(model: Model) -> tuple[Estimate, Estimate]:
    """The mean and the variance of the information density."""
    mean, variance = _compiled(model)
    require_good_scores(mean.status)
    return mean, variance


@eqx.filter_jit
def _compiled(model: Model) -> tuple[Estimate, Estimate]:
    at, tilt = tilt_at_rho(model.integral(), 0.0)
    is_unresolved = isinstance(model.integrator, Quadrature) & (
        at.e0_prime[0] < _LEAST_RESOLVED_NATS
    )
    status = search_status(at, tilt) | flag(is_unresolved, Status.UNRELIABLE)
    # The scale 0 always gives 0, and the search stops just short of it.
    mean_bits = jnp.maximum(at.e0_prime, 0.0) / math.log(2)
    return estimate(mean_bits, status), estimate(at.tilted_variance / math.log(2) ** 2, status)

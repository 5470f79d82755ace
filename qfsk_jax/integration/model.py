"""Choosing the integrator for a channel and a metric, and joining the three."""

import math
from typing import Any

import equinox as eqx
import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from ..channels.base import MAX_TONES, Channel, as_parameter
from ..channels.bpsk import Bpsk
from ..channels.coherent import Coherent
from ..errors import InputError
from ..metrics.base import Metric, Optimal
from ..metrics.checks import check_metric
from ..precision import require_float64
from ..tracing import is_inside_jit, is_traced
from .expectations import Integral
from .monte_carlo import MonteCarlo, MonteCarloIntegral
from .quadrature import DEFAULT_MAX_RHO, Quadrature, QuadratureIntegral
from .tone_laws import tone_law

Integrator = Quadrature | MonteCarlo


def choose_integrator(channel: Any, metric: Any, integrator: Any) -> Integrator:
    """Check the arguments; without an integrator, take quadrature where it applies."""
    require_float64("bounds")
    if not isinstance(channel, Channel):
        raise InputError(f"channel must be a Channel such as Noncoherent(4, 5.0), not {channel!r}")
    if np.ndim(channel.esn0_db) != 0:
        raise InputError("the channel must hold one Es/N0: use jax.vmap or a sweep for several")
    if not callable(metric):
        raise InputError(f"metric must be a function of the envelopes, not {metric!r}")
    if not isinstance(integrator, Integrator | None):
        raise InputError(f"integrator must be Quadrature() or MonteCarlo(), not {integrator!r}")
    obstacle = _obstacle_to_quadrature(channel, metric)
    if obstacle and isinstance(integrator, Quadrature):
        raise InputError(f"quadrature does not apply to {obstacle}: use Monte Carlo")
    if not isinstance(metric, Optimal) and not (is_traced((channel, metric)) or is_inside_jit()):
        check_metric(metric, channel)
    if integrator is not None:
        return integrator
    return MonteCarlo() if obstacle else Quadrature()


class Model(eqx.Module):
    """A channel, a metric and a chosen integrator, in the form that compiled functions take.

    Quadrature needs one tone of the channel only, so Q is traced and one compilation serves all Q.
    """

    channel: Channel
    metric: Metric
    integrator: Integrator
    q: Any
    most_tones: int

    def __init__(self, channel: Channel, metric: Metric, integrator: Integrator):
        self.channel, self.metric, self.integrator = channel, metric, integrator
        self.q, self.most_tones = np.asarray(channel.q, dtype=float), MAX_TONES
        if isinstance(integrator, Quadrature):
            self.channel = type(channel)(2, channel.esn0_db)
            # A high order has thousands of terms, of which few tones can fill only a few.
            if (integrator.max_rho or 0) > DEFAULT_MAX_RHO and channel.q <= 8:
                self.most_tones = max(channel.q, 4)

    @property
    def method(self) -> str:
        return "quadrature" if isinstance(self.integrator, Quadrature) else "monte-carlo"

    def at_esn0(self, esn0_db: ArrayLike) -> "Model":
        return eqx.tree_at(lambda model: model.channel.esn0_db, self, as_parameter(esn0_db))

    def integral(self) -> Integral:
        channel = self.channel.at_esn0(jnp.asarray(self.channel.esn0_db, dtype=jnp.float64))
        if isinstance(self.integrator, MonteCarlo):
            return MonteCarloIntegral(channel, self.metric, self.integrator)
        if type(channel) is Bpsk:
            # Antipodal signals lie as far apart as orthogonal ones of twice the energy.
            channel = Coherent(2, channel.esn0_db + 10 * math.log10(2))
        law = tone_law(channel)
        assert law is not None
        return QuadratureIntegral(
            channel=channel,
            q=jnp.asarray(self.q),
            law=law,
            most_tones=self.most_tones,
            max_rho=self.integrator.max_rho or DEFAULT_MAX_RHO,
            resolution=self.integrator.resolution,
        )


def _obstacle_to_quadrature(channel: Channel, metric: Metric) -> str:
    if tone_law(channel) is None and type(channel) is not Bpsk:
        return f"the {type(channel).__name__} channel"
    return "" if isinstance(metric, Optimal) else "a metric other than optimal"

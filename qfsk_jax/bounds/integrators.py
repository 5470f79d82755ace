"""Choosing the integrator for a channel and a metric, and checking all three."""

import math
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..channels.base import Channel
from ..channels.bpsk import Bpsk
from ..channels.coherent import Coherent
from ..errors import InputError
from ..metrics.base import Metric, Optimal, check_metric
from .integral import Integral
from .monte_carlo import MonteCarlo, MonteCarloIntegral
from .quadrature import DEFAULT_MAX_RHO, Quadrature, QuadratureIntegral
from .tones import tone_law

Integrator = Quadrature | MonteCarlo


def choose_integrator(channel: Any, metric: Any, integrator: Any) -> Integrator:
    """Check the arguments; without an integrator, take quadrature where it applies."""
    if not jax.config.read("jax_enable_x64"):
        raise InputError(
            'bounds need float64: call jax.config.update("jax_enable_x64", True) first'
        )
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
    if not isinstance(metric, Optimal) and not is_traced((channel, metric, jnp.zeros(()))):
        check_metric(metric, channel)
    if integrator is not None:
        return integrator
    return MonteCarlo() if obstacle else Quadrature()


def make_integral(channel: Channel, metric: Metric, integrator: Integrator) -> Integral:
    channel = channel.at_esn0(jnp.asarray(channel.esn0_db, dtype=jnp.float64))
    if isinstance(integrator, MonteCarlo):
        return MonteCarloIntegral(channel, metric, integrator)
    if type(channel) is Bpsk:
        # Antipodal signals lie as far apart as orthogonal ones of twice the energy.
        channel = Coherent(2, channel.esn0_db + 10 * math.log10(2))
    law = tone_law(channel)
    assert law is not None
    return QuadratureIntegral(
        channel, law, integrator.max_rho or DEFAULT_MAX_RHO, integrator.resolution
    )


def method_name(integrator: Integrator) -> str:
    return "quadrature" if isinstance(integrator, Quadrature) else "monte-carlo"


def is_traced(tree: Any) -> bool:
    tracer = jax.core.Tracer  # pyright: ignore[reportAttributeAccessIssue]
    return any(isinstance(leaf, tracer) for leaf in jax.tree.leaves(tree))


def _obstacle_to_quadrature(channel: Channel, metric: Metric) -> str:
    if tone_law(channel) is None and type(channel) is not Bpsk:
        return f"the {type(channel).__name__} channel"
    return "" if isinstance(metric, Optimal) else "a metric other than optimal"

"""Gallager's E0 and its derivatives, all by automatic differentiation of one definition."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..integration.expectations import Integral, Replicas, Scalar, Tilted
from ..integration.jets import derivatives
from ..integration.lattice import log_tie_factor

# Variances below this are rounding error, and must not be divided by.
LEAST_VARIANCE = 1e-30


class Cumulants(NamedTuple):
    """What the bounds need at one rho, in nats. Scores are scaled as a log likelihood would be."""

    rho: Replicas
    e0: Replicas
    e0_prime: Replicas
    e0_second: Replicas
    """With the scale following its optimum, as in the paper."""
    tilted_variance: Replicas
    """-E0'' with the scale held fixed: the tilted variance of the information density."""
    omega_second: Replicas
    scale_slope: Replicas
    """dE0 / d(log s), divided by rho."""
    scale_curvature: Replicas
    """How fast `scale_slope` falls with log s; omega'' / (1 + rho) for the optimal metric."""
    log_tie_factor: Replicas
    effective_samples: Replicas


def gallager_function(tilted: Tilted) -> Replicas:
    """E0 = -log E[exp(-rho i)]. For the optimal metric this is equation 7 of the paper."""
    return -tilted.log_moment


@eqx.filter_jit
def cumulants_at(integral: Integral, rho: Scalar, log_gain: Scalar) -> Cumulants:
    """At the scale s = exp(log_gain) / (1 + rho); `log_gain` is 0 for the optimal metric."""
    scale = jnp.exp(log_gain) / (1 + rho)
    if integral.is_matched:
        tilted, (e0, first, second), (slope, curvature, fixed_second) = _matched(integral, rho)
    else:
        tilted, (e0, first, second), (slope, curvature, fixed_second) = _mismatched(
            integral, rho, scale
        )
    return Cumulants(
        rho=jnp.full_like(e0, rho),
        e0=e0,
        e0_prime=first,
        e0_second=jnp.minimum(second, -LEAST_VARIANCE),
        tilted_variance=jnp.maximum(-fixed_second, LEAST_VARIANCE),
        omega_second=jnp.maximum(tilted.omega_second * jnp.exp(2 * log_gain), LEAST_VARIANCE),
        scale_slope=slope,
        scale_curvature=jnp.maximum(curvature, LEAST_VARIANCE),
        log_tie_factor=jnp.full_like(e0, log_tie_factor(scale * integral.lattice_span())),
        effective_samples=tilted.effective_samples,
    )


_Derivatives = tuple[Tilted, tuple[Array, Array, Array], tuple[Array, Array, Array]]


def _matched(integral: Integral, rho: Scalar) -> _Derivatives:
    def along_optimum(rho: Scalar) -> tuple[Replicas, Tilted]:
        tilted = integral.tilted(rho)
        return gallager_function(tilted), tilted

    (e0, tilted), (first, _), (second, _) = derivatives(along_optimum, rho)
    curvature = tilted.omega_second / (1 + rho)
    fixed_second = second - rho * curvature / (1 + rho) ** 2
    return tilted, (e0, first, second), (jnp.zeros_like(e0), curvature, fixed_second)


def _mismatched(integral: Integral, rho: Scalar, scale: Scalar) -> _Derivatives:
    def partials(rho: Scalar, scale: Scalar) -> tuple[tuple[Replicas, Replicas], tuple]:
        tilted, change = jax.jvp(lambda rho: integral.tilted(rho, scale), (rho,), (jnp.ones(()),))
        first, slope = gallager_function(change), scale * tilted.scale_slope
        return (first, tilted.scale_slope), (tilted, first, slope, scale * change.scale_slope)

    ((fixed_second, _), (_, slope_by_scale)), (tilted, first, slope, slope_by_rho) = jax.jacfwd(
        partials, argnums=(0, 1), has_aux=True
    )(rho, scale)
    # Below rho = 0 a poor metric's curvature can change sign; the scale then has no optimum.
    curvature = scale**2 * jnp.maximum(-slope_by_scale, 0.02 * tilted.omega_second)
    # The optimal log s moves by slope_by_rho / curvature as rho does, and E0' moves with it.
    second = fixed_second + rho * slope_by_rho**2 / jnp.maximum(curvature, LEAST_VARIANCE)
    return tilted, (gallager_function(tilted), first, second), (slope, curvature, fixed_second)

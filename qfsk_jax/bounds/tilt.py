"""Finding the tilt: the rho at which E0'(rho) meets a rate, and the metric's best scale there."""

from collections.abc import Callable
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike

from ..integration.expectations import Integral, Scalar
from ..integration.jets import frozen
from .cumulants import Cumulants, cumulants_at
from .newton import Root, find_root, implicit

_LOG_GAIN_LIMITS = (-12.0, 25.0)
# With less curvature than this, the metric makes no errors that a larger scale could weigh.
_FLAT = 1e-9


class Tilt(NamedTuple):
    rho: Array
    log_gain: Array
    """log of (1 + rho) times the scale; 0 for the optimal metric."""
    dispersion: Array
    """-E0'' where the search last looked, which is near `rho`."""
    is_rho_at_limit: Array
    is_scale_at_limit: Array
    has_converged: Array


def search_tilt(
    integral: Integral,
    rate_at: Callable[[Cumulants], Any],
    limits: tuple[ArrayLike, ArrayLike],
) -> Tilt:
    """Solve E0'(rho) = rate_at(cumulants) within `limits`. Nothing here may carry a gradient."""
    log_q = jnp.log(integral.q)

    def log_odds(nats: Array, margin: float) -> Array:
        # Against log(1 + rho), E0' on this scale is nearly a straight line at any SNR.
        share = jnp.clip(nats / log_q, margin, 1 - margin)
        return jnp.log(share) - jnp.log1p(-share)

    def stage(tilt: Tilt, is_pilot: ArrayLike) -> tuple[Tilt, None]:
        stage_integral = integral.as_pilot(is_pilot)

        def evaluate(log_power: Array, gain: Root) -> tuple[Array, Array, Root]:
            rho = jnp.expm1(log_power)
            # A scale that ran off to where nothing depends on it is no place to start again.
            at, gain = _best_gain(stage_integral, rho, jnp.where(gain.is_at_limit, 0.0, gain.x))

            def excess(shift: Array) -> Array:
                near = at._replace(rho=at.rho + shift, e0_prime=at.e0_prime + at.e0_second * shift)
                return (log_odds(near.e0_prime, 1e-12) - log_odds(rate_at(near), 1e-13))[0]

            value, slope = jax.jvp(excess, (jnp.zeros(()),), (1 + rho,))
            return value, slope, gain._replace(carry=-at.e0_second[0])

        gain = Root(tilt.log_gain, tilt.is_scale_at_limit, tilt.has_converged, tilt.dispersion)
        root = find_root(
            evaluate,
            jnp.log1p(tilt.rho),
            (jnp.log1p(limits[0]), jnp.log1p(limits[1])),
            gain,
            tolerance=1e-3 if integral.has_pilot else 2e-4,
            max_step=1.5,
        )
        gain = root.carry
        rho = jnp.clip(jnp.expm1(root.x), *limits)
        is_at_limit = root.is_at_limit | (limits[0] == limits[1])
        has_converged = root.has_converged & gain.has_converged
        return Tilt(rho, gain.x, gain.carry, is_at_limit, gain.is_at_limit, has_converged), None

    start = Tilt(jnp.full((), 0.4, float), *jnp.zeros(2), *jnp.array([False, False, True]))
    if not integral.has_pilot:
        return stage(start, False)[0]
    return jax.lax.scan(stage, start, jnp.array([True, False]))[0]


def tilt_for_rate(
    integral: Integral, rate_nats: Scalar, low: ArrayLike, high: ArrayLike
) -> tuple[Cumulants, Tilt]:
    """The cumulants where E0'(rho) = rate, or at the nearer of `low` and `high`.

    Derivatives pass through the root by the implicit function theorem.
    """
    still_integral, still_rate, limits = frozen((integral, rate_nats, (low, high)))
    tilt = search_tilt(still_integral, lambda _: still_rate, limits)
    limit = jnp.where(2 * tilt.rho < jnp.add(*limits), low, high)

    def residual(point: Array) -> Array:
        at = cumulants_at(integral, point[0], point[1])
        is_scale_fixed = tilt.is_scale_at_limit | integral.is_matched
        return jnp.stack(
            [
                jnp.where(tilt.is_rho_at_limit, point[0] - limit, at.e0_prime[0] - rate_nats),
                jnp.where(is_scale_fixed, point[1] - tilt.log_gain, at.scale_slope[0]),
            ]
        )

    root = frozen(jnp.stack([jnp.where(tilt.is_rho_at_limit, limit, tilt.rho), tilt.log_gain]))
    rho, log_gain = implicit(residual, root)
    at = cumulants_at(integral, rho, log_gain)
    # Each replica has a root of its own, a Newton step away; near rho = 0 that is its whole error.
    shift = (at.e0_prime - at.e0_prime[0]) / -at.e0_second[0]
    shift = jnp.where(tilt.is_rho_at_limit, 0.0, jnp.clip(shift, -0.05, 0.05))
    at = at._replace(rho=rho + shift, e0=at.e0 + shift * (at.e0_prime + at.e0_second * shift / 2))
    return at, tilt._replace(rho=rho, log_gain=log_gain)


def tilt_at_rho(integral: Integral, rho: ArrayLike) -> tuple[Cumulants, Tilt]:
    """The cumulants at a given rho, with the scale optimised."""
    rho = jnp.asarray(rho, dtype=float)
    if not integral.is_matched:
        return tilt_for_rate(integral, jnp.zeros(()), rho, rho)
    at = cumulants_at(integral, rho, jnp.zeros(()))
    return at, Tilt(rho, jnp.zeros(()), -at.e0_second[0], *jnp.array([True, False, True]))


def _best_gain(integral: Integral, rho: Scalar, start: Scalar) -> tuple[Cumulants, Root]:
    if integral.is_matched:
        at = cumulants_at(integral, rho, jnp.zeros(()))
        return at, Root(jnp.zeros(()), jnp.asarray(False), jnp.asarray(True), None)

    def evaluate(log_gain: Array, _: Cumulants) -> tuple[Array, Array, Cumulants]:
        at = cumulants_at(integral, rho, log_gain)
        # The change in log s that a Newton step in s would make, with a bounded step down.
        change = at.scale_slope[0] / (at.scale_curvature[0] + _FLAT)
        return jnp.arcsinh(change), -jnp.ones(()), at

    shapes = jax.eval_shape(lambda: cumulants_at(integral, rho, start))
    blank = jax.tree.map(lambda shape: jnp.zeros(shape.shape), shapes)
    root = find_root(evaluate, start, _LOG_GAIN_LIMITS, blank, tolerance=1e-3, max_step=1.5)
    is_at_limit = root.is_at_limit | (root.carry.scale_curvature[0] < _FLAT)
    return root.carry, root._replace(is_at_limit=is_at_limit, carry=None)

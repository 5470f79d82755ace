"""The saddlepoint approximation of the random-coding union (RCU) bound.

Equations 17 to 27 of King, Ryan and Wesel (arXiv:2210.00026), in logarithms. docs/formulas.md
gives the form that they take for a mismatched metric.
"""

import math

import jax
import jax.numpy as jnp
from jaxtyping import Array

from ..integration.expectations import Integral, Replicas, Scalar
from ..integration.jets import select
from .cumulants import Cumulants
from .gaussian import scaled_tail
from .outcome import Outcome, log_competitors, search_status
from .results import Status, flag
from .tilt import Tilt, tilt_for_rate

# The formula counts M competitors where there are M - 1, which below this is over 6% too many.
_LEAST_BITS = 4
# A sum of n terms is far from Gaussian if its variance, in nats squared, is less than this.
LEAST_FRAME_VARIANCE = 4.0
NEGLIGIBLE = 1e-6


def saddlepoint_rcu(integral: Integral, n: Scalar, bits: Scalar, *, is_tilted: bool) -> Outcome:
    """With `is_tilted` the dispersion is taken at a fixed scale; without it, it is -E0''."""
    rate = bits * math.log(2) / n
    at, at_one, tilt, status = _root_and_edge(integral, rate)
    rho = at.rho
    spread = jnp.sqrt(n * (at.tilted_variance if is_tilted else -at.e0_second))
    log_chernoff = -n * (at.e0 - rho * rate)
    log_union = -n * (at_one.e0 - rate)
    log_term = _log_theta(at, n) + log_chernoff
    log_edge_term = _log_theta(at_one, n) + log_union

    # The signs of equation 20 are written out range by range, so that rho = 0 and 1 get the limit.
    near, far = scaled_tail(jnp.stack([rho * spread, (1 - rho) * spread]))
    log_difference = jnp.log(jnp.maximum(jnp.abs(near - far), 1e-300))
    log_success = log_term + log_difference
    log_discount = log_term + log_difference - log_edge_term
    # Each term that is taken away is at most about half of what it is taken from.
    most_success, most_discount = jnp.minimum(log_chernoff, -1e-9), -math.log(2)
    log_fer = jnp.select(
        [rho < 0, rho <= 1],
        [_log_one_less(log_success, most_success), log_term + jnp.log(near + far)],
        log_edge_term + _log_one_less(log_discount, most_discount),
    )

    log_floor = jnp.minimum(log_competitors(bits) - n * jnp.log(integral.q), 0.0)
    log_gallager = jnp.minimum(jnp.select([rho < 0, rho <= 1], [0.0, log_chernoff], log_union), 0)
    clamped = jnp.maximum(jnp.minimum(log_fer, log_gallager), log_floor)

    # Where the floor and the ceiling meet, or the FER is 1, the value needs no approximation.
    is_certain = (log_gallager - log_floor < NEGLIGIBLE) | (
        (rho < 0) & (log_chernoff < math.log(NEGLIGIBLE))
    )
    deciding = select(rho > 1, at_one, at)
    variance = n * jnp.minimum(deciding.tilted_variance, deciding.omega_second)
    is_cut_short = tilt.is_rho_at_limit & ((rho < 1.5) | (log_discount > math.log(1e-3)))
    is_invalid = (
        (variance < LEAST_FRAME_VARIANCE)
        | (bits < _LEAST_BITS)
        | is_cut_short
        | ((rho > 1) & (log_discount > most_discount))
    )
    status |= (
        flag((is_invalid & ~is_certain)[0], Status.APPROXIMATION_INVALID)
        | flag(((clamped != log_fer) & ~is_certain)[0], Status.CLAMPED)
        | flag(tilt.is_rho_at_limit, Status.RHO_AT_LIMIT)
    )
    return Outcome(clamped, tilt.rho, status)


def _root_and_edge(integral: Integral, rate: Scalar) -> tuple[Cumulants, Cumulants, Tilt, Array]:
    """The cumulants at the root and at rho = 1; a loop, so that the search compiles once."""

    def solve(limits: Array) -> tuple[Cumulants, Tilt]:
        return tilt_for_rate(integral, rate, limits[0], limits[1])

    def step(previous: tuple[Cumulants, Tilt], limits: Array) -> tuple[tuple, tuple]:
        # Below 1 the edge is never used; the margin is for replicas whose root lies higher.
        found = jax.lax.cond(previous[1].rho > 0.94, solve, lambda _: previous, limits)
        return found, found

    ranges = jnp.array([integral.rho_range(), (1.0, 1.0)])
    shapes = jax.eval_shape(solve, ranges[0])
    start = jax.tree.map(lambda shape: jnp.ones(shape.shape, shape.dtype), shapes)
    both = jax.lax.scan(step, start, ranges)[1]
    root, edge = (jax.tree.map(lambda leaf, i=i: leaf[i], both) for i in (0, 1))
    status = jnp.where(root[1].rho > 1, search_status(*edge), search_status(*root))
    return root[0], edge[0], root[1], status


def _log_theta(at: Cumulants, n: Scalar) -> Replicas:
    """Equation 21. For the optimal metric `curvature` / `variance` is 1 + rho."""
    variance = at.omega_second / (1 + at.rho) ** 2
    log_pairwise = at.log_tie_factor - jnp.log(2 * jnp.pi * n * variance) / 2
    return at.rho * log_pairwise - jnp.log(at.scale_curvature / variance) / 2


def _log_one_less(log_value: Replicas, most: Replicas | float) -> Replicas:
    return jnp.log1p(-jnp.exp(jnp.minimum(log_value, most)))

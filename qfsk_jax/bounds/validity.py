"""How far off a saddlepoint formula is, from the terms that it leaves out.

The formulas take two sums over the frame to be Gaussian under their tilts: the information density,
and a competitor's lead over the word sent. Each is probed a standard deviation to either side. That
shows its skew and kurtosis, and sees rare large terms sooner than derivatives at a point would.
The weights below were set against whole frames; experiments/audit_bounds.py tests them.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.lax import rsqrt
from jaxtyping import Array, Float

from ..integration.expectations import Integral, Scalar
from .cumulants import LEAST_VARIANCE, Cumulants
from .gaussian import scaled_tail
from .jobs import Job, Repeated, Tilt, look

# A sum of n terms is far from Gaussian if its variance, in nats squared, is less than this.
LEAST_FRAME_VARIANCE = 4.0
NEGLIGIBLE = 1e-6
# The error that a probe may have in E0, over a symbol's variance. Variances then have 3 digits.
_SLACK = 1e-6
# Steps in rho with the scale following, in the scale, and in rho with the scale held.
_TURNS = np.vstack([np.zeros(3), np.kron(np.eye(3), [[-1], [1]])])


class Bend(NamedTuple):
    """The first two derivatives of something in a tilt, in steps of one standard deviation.

    Those of a variance, relative to itself, are the skew and the kurtosis.
    """

    first: Scalar
    second: Scalar

    @staticmethod
    def of(values: Float[Array, " 3"], step: Scalar) -> "Bend":
        """From the values in the middle, a step below and a step above."""
        middle, below, above = values
        return Bend((above - below) / (2 * step), (above + below - 2 * middle) / step**2)


class Shape(NamedTuple):
    log_theta: Bend
    density: Bend
    rival: Bend
    density_at_fixed_scale: Bend
    """Only for a metric other than the optimal one."""


def log_theta(at: Cumulants, n: Scalar) -> Array:
    """Equation 21. For the optimal metric the ratio of curvature to variance is 1 + rho."""
    log_pairwise = at.log_tie_factor - jnp.log(2 * jnp.pi * n * at.rival_variance) / 2
    return at.rho * log_pairwise - jnp.log(at.scale_curvature / at.rival_variance) / 2


def probes(integral: Integral, n: Scalar, about: Callable[[list[Tilt]], Tilt]) -> Repeated:
    """Jobs whose results `shape_of` reads. `about` picks a finished look."""
    is_pilot = integral.sees_rare_states_as_pilot
    # The look itself serves as the middle, unless the probes draw fewer samples than it did.
    is_middle_wanted = is_pilot and integral.is_pilot_rough

    def probe(found: list[Tilt], turn: Array) -> Job:
        tilt = about(found)
        near = tilt.near
        reach = jnp.minimum(rsqrt(n * near.tilted_variance[0]), 0.3 * (1 + tilt.rho))
        following, held = turn[0] * reach, turn[2] * reach
        scale_step = turn[1] * jnp.minimum(rsqrt(n * near.scale_curvature[0]), 0.5)
        gain_step = jnp.clip(near.gain_by_rho[0] * following, -1, 1)
        gain_step += jnp.log1p(scale_step) + jnp.log1p(held / (1 + tilt.rho))
        is_wanted = ~integral.is_pilot & ((held == 0) | ~np.bool(integral.is_matched))
        is_wanted &= turn.any() | is_middle_wanted
        job = look(tilt, tilt.point + jnp.stack([following + held, gain_step]), is_wanted)
        least_variance = jnp.array([-near.e0_second[0], near.rival_variance[0], 1.0]).min()
        return job._replace(is_pilot=jnp.asarray(is_pilot), slack=_SLACK * least_variance)

    return Repeated(probe, _TURNS)


def shape_of(looks: list[Cumulants], n: Scalar) -> Shape:
    fields = jnp.array(looks)[..., 0].T
    # A probe that found no variance has left the range where anything can be said.
    fields = jnp.where(Cumulants(*fields).tilted_variance[None] > LEAST_VARIANCE, fields, jnp.nan)
    following, scaled, held = (Cumulants(*fields[:, np.array([0, i, i + 1])]) for i in (1, 3, 5))
    dispersions = -following.e0_second
    step = (following.rho[2] - following.rho[0]) * jnp.sqrt(n * dispersions[0])
    scales = jnp.exp(scaled.log_gain - scaled.log_gain[0])
    curvatures = scaled.scale_curvature / scales**2
    return Shape(
        Bend.of(log_theta(following, n), step),
        Bend.of(dispersions / dispersions[0], step),
        Bend.of(curvatures / curvatures[0], (scales[2] - 1) * jnp.sqrt(n * curvatures[0])),
        skew_and_kurtosis(held.rho, held.tilted_variance, n),
    )


def skew_and_kurtosis(rhos: Float[Array, " 3"], variances: Float[Array, " 3"], n: Scalar) -> Bend:
    """Of the frame's information density, from a symbol's variance at a rho and to either side."""
    return Bend.of(variances / variances[0], (rhos[2] - rhos[0]) * jnp.sqrt(n * variances[0]))


def is_scale_typical(shape: Shape, at: Cumulants, n: Scalar) -> Array:
    """False where a few rare symbols set a metric's scale, which then suits hardly any frame.

    A scale that follows rho hides them, so it is held. A slight tilt leaves less room for them.
    """
    tilt_in_deviations = (at.rho * jnp.sqrt(n * at.tilted_variance))[0]
    most_kurtosis = jnp.where(tilt_in_deviations < 1.5, 0.5, 2.0)
    return jnp.abs(shape.density_at_fixed_scale.second) < most_kurtosis


def better_psi_sum(shape: Shape, rho: Scalar, spread: Scalar) -> Scalar:
    """The sum of the two Psi in equation 19, with theta's motion and the skew put back."""
    wider = jnp.sqrt(1 + jnp.clip(shape.log_theta.second, -0.5, 1))
    step = 0.3
    shifts = shape.log_theta.first / wider + step * np.arange(-2, 3)
    near = _psi(rho, spread * wider, shifts) + _psi(1 - rho, spread * wider, -shifts)
    third = (near[4] - 2 * near[3] + 2 * near[1] - near[0]) / (2 * step**3)
    return near[2] + shape.density.first / 6 * third


def _psi(tilt: Scalar, spread: Array, shift: Array) -> Array:
    """Psi(tilt spread), for a Gaussian whose mean is `shift` standard deviations from the edge."""
    sign = jnp.where(tilt < 0, -1.0, 1.0)
    rate, shift = sign * tilt * spread, sign * shift
    tail = jnp.exp(-(shift**2) / 2) * scaled_tail(rate - shift)
    return sign * jnp.where(rate < shift, jnp.exp(rate * (rate / 2 - shift)) - tail, tail)


def unexplained(integral: Integral, shape: Shape, at: Cumulants, n: Scalar) -> Scalar:
    """An allowance, in log FER, for all that `better_psi_sum` does not predict."""
    rho, least_variance = (
        jnp.clip(at.rho[0], 0, 1),
        jnp.minimum(at.tilted_variance, at.rival_variance)[0],
    )
    higher_orders = 0.6 * shape.log_theta.second**2 + 0.05 * shape.density.second**2
    # A competitor's lead skews this way only where rare strong tones decide the scale.
    rivals = 0.03 * rho * shape.rival.second**2 + 0.3 * jnp.maximum(shape.rival.first, 0)
    survey = integral.survey
    # On a lattice the bound ripples about the formula, by this first harmonic and a few more.
    step = at.scale[0] * jnp.where(survey.span > 0, survey.span, survey.near_span)
    width = jnp.minimum(rsqrt(n * at.tilted_variance[0]), 0.5)
    inner = jnp.clip(rho, width, 1 - width) * (1 - jnp.clip(rho, width, 1 - width))
    ripple = 3.2 * inner * step**2 / (inner * step**2 + 4 * jnp.pi**2)
    # Nearly on one, it is unknown how the near ties fall.
    ties = jnp.where(survey.span > 0, 0.0, jnp.maximum(rho, width) * step * 0.7)
    allowance = 0.05 + higher_orders + rivals + ripple + ties
    if not integral.is_matched:
        allowance += _few_large_terms(shape.density_at_fixed_scale, at)
    return jnp.where(n * least_variance < 1, jnp.inf, allowance)


def _few_large_terms(density: Bend, at: Cumulants) -> Scalar:
    """The formula lets the best scale vary from frame to frame as a Gaussian, which widens
    `scale_curvature` beyond `rival_variance`. If one or two strong symbols are the cause, it jumps.
    """
    log_widening = jnp.log(at.scale_curvature / at.rival_variance)[0]
    return 0.13 * jnp.abs(density.second) + 0.25 * (density.first * log_widening) ** 2


def tied_words(
    integral: Integral, at: Cumulants, n: Scalar, rate: Scalar, log_fer: Scalar
) -> Scalar:
    """An allowance, in log FER, for competitors that all but tie with the word sent throughout.

    The formula misses most of them. They matter where a metric saturates, so that a strong jammer
    erases symbols. Their part of the RCU has a Chernoff bound of its own, tight at rho = 1.
    """
    # Differences this small add up to under a nat in a frame.
    chances, counts = integral.still().ties(rsqrt(n) / at.scale[0])
    rhos = jnp.linspace(0, 1, 21)
    log_identical = n * rhos * (rate - jnp.log(integral.q))
    surplus = (jnp.exp(jnp.outer(rhos, jnp.log(counts))) - 1) @ chances
    log_tied = log_identical + n * jnp.log1p(surplus)
    not_identical = -jnp.expm1(log_identical.min() - log_tied.min())
    share = not_identical * jnp.exp(jnp.minimum(log_tied.min() - log_fer, 50))
    weight = 0.1 + 2.4 * rhos[log_tied.argmin()] ** 3
    # With two values the lattice's own factor for ties counts them all.
    is_binary = integral.survey.widest < 1.5 * integral.survey.span
    return jnp.where(is_binary, 0.0, jnp.log1p(weight * share))

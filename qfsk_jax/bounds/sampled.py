"""The RCU bound itself, E[min(1, (M - 1) pep)], by importance sampling: no saddlepoint.

Frames are drawn from the tilted law that makes errors typical. Each frame's pairwise error
probability pep is sampled too, under a tilt of its own, with ties counted as errors.
"""

import math
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import logsumexp
from jaxtyping import Array, Float, PRNGKeyArray

from ..channels.noise import streams, uniform
from ..errors import InputError
from ..integration.expectations import Scalar
from ..integration.jets import derivatives
from ..integration.monte_carlo import GROUPS, MonteCarloIntegral, information_density
from .outcome import Outcome, log_competitors, search_status
from .results import Status, flag
from .tilt import tilt_for_rate

MAX_FRAME_SCORES = 2**19
# Each half of a competing codeword is drawn this often, and all pairs of halves are used.
_HALVES = 32
_TIE_TOLERANCE = 1e-6
_LEAST_EFFECTIVE_FRAMES = 50


def sampled_rcu(integral: MonteCarloIntegral, n: int, bits: Scalar) -> Outcome:
    floats, rest = eqx.partition((integral, bits), eqx.is_inexact_array)
    integral, bits = eqx.combine(_refuse_derivatives(floats), rest)
    at, tilt = tilt_for_rate(integral, bits * math.log(2) / n, 0.0, 1.0)
    rho, scale = tilt.rho, jnp.exp(tilt.log_gain) / (1 + tilt.rho)
    frames = _frames_per_group(integral, n)

    def group(index: Array) -> Float[Array, " frames"]:
        log_weights, scores = integral.chunk(index)
        densities = information_density(scores, scale)
        shares = jnp.cumsum(jax.nn.softmax((log_weights - rho * densities).ravel()))

        def frame(key: PRNGKeyArray) -> Scalar:
            symbol_key, competitor_key = streams(key, 2)
            picks = jnp.searchsorted(shares, uniform(symbol_key, (n,), None) * shares[-1])
            sent, column = jnp.divmod(picks, integral.chunk_size)
            leads = scores[:, column] - scores[sent, column][None]
            log_union = log_competitors(bits) + _log_pairwise_error(leads, scale, competitor_key)
            return rho * densities[sent, column].sum() + jnp.minimum(log_union, 0.0)

        keys = jax.random.split(jax.random.fold_in(integral.key, 2**31 + index), frames)
        return jax.lax.map(frame, keys, batch_size=batch)

    batch = math.gcd(frames, 1 << max(2**18 // (n * max(integral.q, _HALVES)), 1).bit_length() - 1)
    log_terms = jax.lax.map(group, jnp.arange(GROUPS, dtype=jnp.uint32))
    is_kept = 1 - np.eye(GROUPS + 1, GROUPS, k=-1)
    log_means = logsumexp(
        logsumexp(log_terms, axis=1)[None], axis=1, b=is_kept / is_kept.sum(1, keepdims=True)
    )
    # The replicas' own roots do not apply: every frame was drawn at the one rho.
    e0 = at.e0 - (at.rho - rho) * (at.e0_prime + at.e0_second * (at.rho - rho) / 2)
    log_floor = log_competitors(bits) - n * math.log(integral.q)
    log_fer = jnp.minimum(jnp.maximum(log_means - math.log(frames) - n * e0, log_floor), 0.0)

    effective_frames = jnp.exp(2 * logsumexp(log_terms) - logsumexp(2 * log_terms))
    # Frames come from a pool of outputs, which must be much longer than a frame.
    is_sparse = (effective_frames < _LEAST_EFFECTIVE_FRAMES) | (n > integral.chunk_size / 8)
    return Outcome(log_fer, rho, search_status(at, tilt) | flag(is_sparse, Status.UNRELIABLE))


def _frames_per_group(integral: MonteCarloIntegral, n: int) -> int:
    samples = GROUPS * integral.chunks_per_group * integral.chunk_size
    affordable = max(64 * samples, 2**25) // (n * max(integral.q, 8))
    frames = max(min(max(samples // 16, 2048), affordable) // GROUPS, 16)
    return 1 << frames.bit_length() - 1


def _log_pairwise_error(leads: Float[Array, "q n"], scale: Scalar, key: Array) -> Scalar:
    """log P[a uniformly drawn word scores at least as well], given each symbol's lead."""
    q, n = leads.shape

    def log_moment(tilt: Scalar) -> Scalar:
        return (logsumexp(tilt * leads, axis=0) - math.log(q)).sum()

    def improve(_: Array, tilt: Scalar) -> Scalar:
        _, mean, variance = derivatives(log_moment, tilt)
        return jnp.clip(tilt - mean / jnp.maximum(variance, 1e-200), tilt / 3, tilt * 3)

    # Any tilt gives an unbiased estimate; the one that centres the lead on 0 gives a precise one.
    tilt = jax.lax.fori_loop(0, 3, improve, scale)
    shares = jnp.cumsum(jax.nn.softmax(tilt * leads, axis=0), axis=0)
    method = "compare_all" if q <= 16 else "scan"
    picks = jax.vmap(lambda share, u: jnp.searchsorted(share[:-1], u, method=method), (1, 0))(
        shares, uniform(key, (n, _HALVES), None)
    )
    drawn = jnp.take_along_axis(leads.T, picks, axis=1)
    totals = drawn[: n // 2].sum(axis=0)[:, None] + drawn[n // 2 :].sum(axis=0)[None]
    log_mean = logsumexp(jnp.where(totals >= -_TIE_TOLERANCE, -tilt * totals, -jnp.inf))
    return jnp.maximum(log_moment(tilt) + log_mean - 2 * math.log(_HALVES), -n * math.log(q))


@jax.custom_jvp
def _refuse_derivatives(arrays: Any) -> Any:
    return arrays


@_refuse_derivatives.defjvp
def _(primals: tuple, tangents: tuple) -> tuple:
    raise InputError("rcu-sampled has no derivative: differentiate rcu or rcu-tilted")

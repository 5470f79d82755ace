"""The normal approximation, equations 28 to 32 of King, Ryan and Wesel (arXiv:2210.00026)."""

import math

import jax.numpy as jnp

from .frame import Outcome, search_status
from .gaussian import log_tail
from .integral import Integral, Scalar
from .results import Status, flag
from .saddlepoint import LEAST_FRAME_VARIANCE
from .tilt import tilt_at_rho


def normal_approximation(integral: Integral, n: Scalar, bits: Scalar) -> Outcome:
    """FER = Q((n C - log M + log(n) / 2) / sqrt(n V)), with C = E0'(0) and V = -E0''(0)."""
    at, tilt = tilt_at_rho(integral, 0.0)
    margin_nats = n * at.e0_prime - bits * math.log(2) + jnp.log(n) / 2
    frame_variance = n * at.tilted_variance
    is_invalid = frame_variance[0] < LEAST_FRAME_VARIANCE
    status = search_status(at, tilt) | flag(is_invalid, Status.APPROXIMATION_INVALID)
    return Outcome(log_tail(margin_nats / jnp.sqrt(frame_variance)), tilt.rho, status)

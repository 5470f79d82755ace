"""The normal approximation, equations 28 to 32 of King, Ryan and Wesel (arXiv:2210.00026)."""

import math

import jax.numpy as jnp

from ..integration.expectations import Integral, Scalar
from .gaussian import log_tail
from .outcome import Outcome, search_status
from .results import Status, flag
from .saddlepoint import LEAST_FRAME_VARIANCE, NEGLIGIBLE
from .tilt import tilt_at_rho


def normal_approximation(integral: Integral, n: Scalar, bits: Scalar) -> Outcome:
    """FER = Q((n C - log M + log(n) / 2) / sqrt(n V)), with C = E0'(0) and V = -E0''(0)."""
    at, tilt = tilt_at_rho(integral, 0.0)
    margin_nats = n * at.e0_prime - bits * math.log(2) + jnp.log(n) / 2
    frame_variance = n * at.tilted_variance
    log_fer = log_tail(margin_nats / jnp.sqrt(frame_variance))
    # A margin above n V stands for a tilt above 1, where the tail is nothing like a Gaussian's.
    is_invalid = (frame_variance < LEAST_FRAME_VARIANCE) | (margin_nats > frame_variance)
    is_invalid = (is_invalid & (margin_nats > math.log(NEGLIGIBLE)))[0]
    status = search_status(at, tilt) | flag(is_invalid, Status.APPROXIMATION_INVALID)
    return Outcome(log_fer, tilt.rho, status)

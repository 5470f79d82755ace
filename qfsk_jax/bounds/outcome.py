"""What every bound on a frame's error rate shares: its arguments, its outcome and its flags."""

import math
from typing import Any, NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float

from ..channels.base import require_within
from ..errors import InputError
from ..integration.expectations import Replicas, Scalar, standard_error
from ..tracing import is_traced
from .cumulants import Cumulants
from .results import LOG_LEAST_FLOAT, FerBound, Status, flag
from .tilt import Tilt

MAX_N = 10**7
MAX_BITS = 10**9
_LEAST_EFFECTIVE_SAMPLES = 200
_MOST_RELATIVE_STDERR = 0.5


class Outcome(NamedTuple):
    log_fer: Replicas
    rho: Array
    status: Array


def as_scalar(what: str, value: Any, low: int | float, high: int | float) -> Float[ArrayLike, ""]:
    """A checked argument, as an array that `jit` will trace."""
    if isinstance(value, bool) or (
        not is_traced(value) and np.asarray(value).dtype.kind not in "iuf"
    ):
        raise InputError(f"{what} must be a number, not {value!r}")
    if np.ndim(value) != 0:
        raise InputError(f"{what} must be one number: use jax.vmap or a sweep for several")
    require_within(what, value, float(low), float(high))
    return jnp.asarray(value, dtype=float) if is_traced(value) else np.asarray(value, dtype=float)


def log_competitors(bits: Scalar) -> Scalar:
    """log(M - 1) for M = 2^bits codewords."""
    return bits * math.log(2) + jnp.log1p(-jnp.exp2(-bits))


def search_status(at: Cumulants, tilt: Tilt) -> Array:
    """The flags that come from the integrator and the search, whatever the bound."""
    is_sparse = ~(at.effective_samples[0] >= _LEAST_EFFECTIVE_SAMPLES)
    return (
        flag(is_sparse, Status.UNRELIABLE)
        | flag(~tilt.has_converged, Status.NOT_CONVERGED)
        | flag(jnp.isnan(at.e0[0] + at.e0_prime[0]), Status.BAD_SCORES)
    )


def as_fer_bound(outcome: Outcome) -> FerBound:
    log_fer = outcome.log_fer[0]
    is_trivial = outcome.status & int(Status.TRIVIAL) > 0
    relative_stderr = jnp.where(is_trivial, 0.0, standard_error(outcome.log_fer))
    status = (
        outcome.status
        | flag(~(relative_stderr <= _MOST_RELATIVE_STDERR), Status.UNRELIABLE)
        | flag((log_fer < LOG_LEAST_FLOAT) & ~is_trivial, Status.UNDERFLOW)
    )
    return FerBound(status, jnp.where(is_trivial, -jnp.inf, log_fer), relative_stderr, outcome.rho)

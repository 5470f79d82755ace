"""How the paper's functions get at W(y | i), and what they refuse."""

import dataclasses

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Float, Real

from ..annotations import Number
from ..channels.base import Channel
from ..errors import InputError
from ..precision import require_float64
from ..tracing import is_traced

Outputs = Real[ArrayLike, "*batch q"]
"""The envelopes y of one channel use, or of several."""
EachOutput = Float[Array, "*batch"]
EachInput = Float[Array, "*batch q"]
Scalar = Float[Array, ""]

# Equation 23 squares its terms, so they get half of float64's range.
_LARGEST_LOG = 345.0


@dataclasses.dataclass(frozen=True)
class GivenLogs:
    """A stand-in for a channel, whose y is log W(y | i) itself.

    The density of many tones underflows. Through this, the same functions run on W(y | i) times
    any c(y), which each of the paper's integrands merely passes on as a factor.
    """

    q: int

    def log_likelihood(self, outputs: Array) -> Array:
        return outputs


Likelihood = Channel | GivenLogs


def log_w(channel: Likelihood, y: Outputs) -> EachInput:
    require_float64("the paper's equations")
    y = jnp.asarray(y, float)
    if y.shape[-1:] != (channel.q,):
        raise InputError(f"y needs {channel.q} envelopes along its last axis, not shape {y.shape}")
    logs = channel.log_likelihood(y)
    if not is_traced(logs) and not np.isfinite(logs).all():
        raise InputError("log W(y | i) is not finite at this y; envelopes must be positive")
    return logs


def w_power(channel: Likelihood, y: Outputs, exponent: Number) -> EachInput:
    """W(y | i)^exponent for every i."""
    logs = log_w(channel, y)
    if not is_traced((logs, exponent)) and not isinstance(channel, GivenLogs):
        size = np.abs(logs.max(axis=-1)).max() * max(1.0, abs(float(np.asarray(exponent))))
        if not size < _LARGEST_LOG:
            raise InputError(f"a power of W(y | i) reaches exp(±{size:.0f}), too far for float64")
    return jnp.exp(exponent * logs)


def tau_at(rho: Number) -> Number:
    if not is_traced(rho) and not -1 < np.asarray(rho) < np.inf:
        raise InputError(f"rho must be a finite number above -1, not {rho}")
    return 1 / (1 + rho)

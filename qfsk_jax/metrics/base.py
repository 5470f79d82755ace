"""What a decoding metric is, and the three that King, Ryan and Wesel discuss."""

import abc
from collections.abc import Callable

import jax
import jax.numpy as jnp
from jaxtyping import Array, ArrayLike, Float

from ..channels.base import Channel
from ..errors import InputError, first_line
from ..printing import Printed


class ChannelMetric(Printed):
    """A metric that knows the channel, for its noise level or its likelihood."""

    @abc.abstractmethod
    def __call__(
        self, outputs: Float[Array, "*batch q"], channel: Channel
    ) -> Float[Array, "*batch q"]:
        """A score for each of the Q symbols; the decoder maximises their sum along a path."""


Metric = Callable[[Float[Array, "*batch q"]], ArrayLike] | ChannelMetric
"""A function from outputs [..., Q] to scores [..., Q], or one that also sees the channel."""


def envelope(outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
    """Score a symbol by its envelope y."""
    return outputs


def square(outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
    """Score a symbol by its energy y^2, the square-law metric."""
    return outputs**2


class Optimal(ChannelMetric):
    """Score a symbol by its log likelihood: log I0(y) on the noncoherent channel."""

    def __call__(
        self, outputs: Float[Array, "*batch q"], channel: Channel
    ) -> Float[Array, "*batch q"]:
        return channel.log_likelihood_ratio(outputs)


optimal = Optimal()


def is_optimal(metric: Metric) -> bool:
    # By exact type: a subclass may score otherwise.
    return type(metric) is Optimal


def apply_metric(
    metric: Metric, channel: Channel, outputs: Float[Array, "*batch q"]
) -> Float[Array, "*batch q"]:
    """The scores of either kind of metric, in the precision of `outputs`."""
    try:
        scores = metric(outputs, channel) if isinstance(metric, ChannelMetric) else metric(outputs)
        scores = jnp.asarray(scores)
    except InputError:
        raise
    except jax.errors.JAXTypeError as error:
        raise InputError(
            "JAX cannot trace the metric: write it with jax.numpy, and jnp.where in place of "
            f"`if` ({first_line(error)})"
        ) from error
    except Exception as error:
        raise InputError(
            f"the metric failed on envelopes of shape {outputs.shape} ({first_line(error)})"
        ) from error
    if scores.shape != outputs.shape:
        raise InputError(
            f"the metric must keep the shape [..., Q]: it made {outputs.shape} into {scores.shape}"
        )
    if jnp.iscomplexobj(scores):
        raise InputError("the metric returned complex scores; they must be real")
    return scores.astype(outputs.dtype)

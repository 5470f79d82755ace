"""Families of functions that optax can fit. Each maps r = y / sigma, [..., Q], to scores."""

import abc
from typing import ClassVar

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray

from ..errors import InputError, require_at_most, require_integer


class Family(eqx.Module):
    """A function with parameters that treats all tones alike. Its fields are what is saved."""

    name: ClassVar[str]
    size_counts: ClassVar[str]
    default_size: ClassVar[int]
    size_limits: ClassVar[tuple[int, int]]

    @classmethod
    @abc.abstractmethod
    def initial(cls, key: PRNGKeyArray, size: int, typical: np.ndarray) -> "Family":
        """A start for the fit; `typical` holds inputs, half from tones sent and half not."""

    @abc.abstractmethod
    def __call__(self, r: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]: ...

    @abc.abstractmethod
    def scaled(self, factor: Float[Array, ""]) -> "Family":
        """The same function times `factor`, in the form in which it is saved."""

    @abc.abstractmethod
    def check(self) -> None:
        """Raise `InputError` unless the parameters describe such a function."""

    def relaxed(self, r: Float[Array, "*batch q"], progress: Array) -> Float[Array, "*batch q"]:
        """What the fit differentiates; it tends to the function as `progress` goes from 0 to 1."""
        return self(r)


class PiecewiseLinear(Family):
    """Straight lines through (knots, scores), constant outside the knots."""

    name = "piecewise-linear"
    size_counts = "knots"
    default_size = 16
    size_limits = (2, 64)

    knots: Array
    scores: Array

    @classmethod
    def initial(cls, key: PRNGKeyArray, size: int, typical: np.ndarray) -> "Family":
        quantiles = np.quantile(typical, np.linspace(0.002, 0.998, size))
        knots = jnp.asarray(np.unique(quantiles.astype(np.float32)))
        return cls(knots, jnp.arcsinh(knots))

    def __call__(self, r: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        # A sum of ramps: inside the simulator it is ten times faster than `interp`'s search.
        knots, scores = self.knots.astype(r.dtype), self.scores.astype(r.dtype)
        slopes = jnp.diff(scores) / jnp.diff(knots)
        ramps = (
            slopes[index] * (jnp.clip(r, knots[index], knots[index + 1]) - knots[index])
            for index in range(slopes.size)
        )
        return sum(ramps, jnp.full_like(r, scores[0]))

    def relaxed(self, r: Float[Array, "*batch q"], progress: Array) -> Float[Array, "*batch q"]:
        # With the knots held, the GMI is concave in the scores: there is one optimum.
        return jnp.interp(r, jax.lax.stop_gradient(self.knots), self.scores)

    def scaled(self, factor: Float[Array, ""]) -> "Family":
        return type(self)(self.knots, factor * (self.scores - self.scores[0]))

    def check(self) -> None:
        _require_rising("knots", self.knots.astype(jnp.float32), least=2)
        _require_shape("scores", self.scores, self.knots.shape)


class Quantiser(Family):
    """scores[i] where thresholds[i - 1] <= r < thresholds[i]."""

    name = "quantiser"
    size_counts = "bits"
    default_size = 3
    size_limits = (1, 6)

    thresholds: Array
    scores: Array

    @classmethod
    def initial(cls, key: PRNGKeyArray, size: int, typical: np.ndarray) -> "Family":
        quantiles = np.quantile(typical, np.arange(1, 2**size) / 2**size).astype(np.float32)
        # Recorded integers repeat; a fit needs thresholds that start apart.
        thresholds = quantiles + 1e-3 * np.arange(quantiles.size, dtype=np.float32)
        return cls(jnp.asarray(thresholds), jnp.linspace(0, 2, 2**size, dtype=jnp.float32))

    def __call__(self, r: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        thresholds, scores = self.thresholds.astype(r.dtype), self.scores.astype(r.dtype)
        result = jnp.full_like(r, scores[0])
        for index in range(thresholds.size):
            result = jnp.where(r >= thresholds[index], scores[index + 1], result)
        return result

    def relaxed(self, r: Float[Array, "*batch q"], progress: Array) -> Float[Array, "*batch q"]:
        # A step has no slope, so each is a ramp that narrows. The gradient in a threshold then
        # tends to the true one: the density there times the cost of crossing it.
        width = (0.6 * 0.05**progress).astype(r.dtype)
        thresholds, steps = jnp.sort(self.thresholds), jnp.diff(self.scores)
        ramps = jnp.clip(
            jax.lax.expand_dims(thresholds, range(r.ndim)) - r[..., None], -width, width
        )
        return (0.5 - ramps / (2 * width)) @ steps

    def scaled(self, factor: Float[Array, ""]) -> "Family":
        return type(self)(jnp.sort(self.thresholds), factor * (self.scores - self.scores[0]))

    def check(self) -> None:
        _require_rising("thresholds", self.thresholds, least=1, strictly=False)
        _require_shape("scores", self.scores, (self.thresholds.size + 1,))


class Network(Family):
    """Two hidden layers a tone; the second also sees the first's mean over the Q tones.

    h_i = tanh(asinh(r_i) input_weights + input_bias), and tone i scores
    tanh(h_i own_weights + mean_j(h_j) pooled_weights + hidden_bias) . output_weights,
    so permuting the tones permutes the scores. The mean tells it when a symbol is jammed.
    """

    name = "network"
    size_counts = "units"
    default_size = 12
    size_limits = (2, 64)

    input_weights: Array
    input_bias: Array
    own_weights: Array
    pooled_weights: Array
    hidden_bias: Array
    output_weights: Array

    @classmethod
    def initial(cls, key: PRNGKeyArray, size: int, typical: np.ndarray) -> "Family":
        # Spread the first layer's bends over the inputs that occur.
        low, high = np.arcsinh(np.quantile(typical, [0.05, 0.98]))
        bends = np.linspace(low, high, size)
        slopes = jnp.full(size, 2.0, jnp.float32)
        draws = jax.random.normal(key, (2 * size + 1, size), jnp.float32) / size**0.5
        bias = -slopes * bends.astype(np.float32)
        return cls(slopes, bias, draws[:size], draws[size:-1], jnp.zeros_like(bias), draws[-1])

    def __call__(self, r: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        net = jax.tree.map(lambda leaf: leaf.astype(r.dtype), self)
        # Axes [units, Q, batch]: with the batch innermost it runs three times as fast on a CPU.
        tones = jnp.moveaxis(r, -1, 0)
        inputs = jnp.arcsinh(tones).reshape(1, len(tones), -1)
        first = jnp.tanh(inputs * net.input_weights[:, None, None] + net.input_bias[:, None, None])
        pooled = net.pooled_weights.T @ first.mean(axis=1) + net.hidden_bias[:, None]
        second = jnp.tanh(jnp.tensordot(net.own_weights.T, first, 1) + pooled[:, None])
        scores = jnp.tensordot(net.output_weights, second, 1)
        return jnp.moveaxis(scores.reshape(tones.shape), 0, -1)

    def scaled(self, factor: Float[Array, ""]) -> "Family":
        return eqx.tree_at(lambda net: net.output_weights, self, factor * self.output_weights)

    def check(self) -> None:
        units = max(self.input_weights.size, 1)
        require_at_most("the number of units", units, self.size_limits[1])
        for name in ("input_weights", "input_bias", "hidden_bias", "output_weights"):
            _require_shape(name, getattr(self, name), (units,))
        for name in ("own_weights", "pooled_weights"):
            _require_shape(name, getattr(self, name), (units, units))


FAMILIES: dict[str, type[Family]] = {
    family.name: family for family in (PiecewiseLinear, Quantiser, Network)
}


def parse_family(text: str) -> tuple[type[Family], int]:
    """A family and its size, from `piecewise-linear[:KNOTS]`, `quantiser[:BITS]` and the like."""
    name, has_size, size_text = text.strip().lower().partition(":")
    family = FAMILIES.get(name.replace("_", "-").replace("quantizer", "quantiser"))
    if family is None:
        known = ", ".join(f"{each.name}[:{each.size_counts.upper()}]" for each in FAMILIES.values())
        raise InputError(f"unknown family {text!r}: use {known}")
    if not has_size:
        return family, family.default_size
    what, (least, most) = f"the number of {family.size_counts}", family.size_limits
    size = require_integer(what, int(size_text) if size_text.isdecimal() else size_text, least)
    require_at_most(what, size, most)
    return family, size


def _require_shape(name: str, values: Array, shape: tuple[int, ...]) -> None:
    if values.shape != shape:
        raise InputError(f"{name} has shape {values.shape} where {shape} is needed")


def _require_rising(name: str, values: Array, least: int, strictly: bool = True) -> None:
    require_at_most(f"the number of {name}", values.size, 64)
    steps = np.diff(np.ravel(values))
    if values.ndim != 1 or values.size < least or np.any(steps <= 0 if strictly else steps < 0):
        raise InputError(f"{name} must be a rising list of {least} or more numbers")

"""Fitting a metric to a channel or to a recording, and scoring it on samples held out."""

import dataclasses
import math
import numbers

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray
from numpy.typing import ArrayLike

from ..channels.base import Channel
from ..errors import InputError, require_at_most, require_integer
from .base import apply_metric, envelope, optimal, square
from .families import Family, parse_family
from .fitted import FittedMetric
from .objective import HeldOutScore, score_held_out
from .samples import (
    Samples,
    checked_recording,
    draw_samples,
    estimate_noise,
    require_size,
    require_something_to_learn,
    typical_inputs,
)
from .scale import in_noise_units, is_signed
from .training import scores_in_chunks, train

DEFAULT_STEPS = 3000
MAX_STEPS = 1_000_000
_DEFAULT_OUTPUTS = 2**21


class MetricFit(eqx.Module):
    """A fitted metric and its evidence."""

    metric: FittedMetric
    scores: dict[str, HeldOutScore]
    """For `fitted`, `envelope`, `square` (on envelopes) and `optimal` (on a channel)."""
    held_out_symbols: int
    warnings: tuple[str, ...] = ()


def fit_metric(
    key: PRNGKeyArray,
    channel: Channel,
    family: str = "piecewise-linear",
    *,
    rho: float = 0.0,
    symbols: int | None = None,
    steps: int = DEFAULT_STEPS,
) -> MetricFit:
    """Fit a metric to samples of `channel`. The fit sees no likelihood.

    `family` is `piecewise-linear[:KNOTS]`, `quantiser[:BITS]` or `network[:UNITS]`. With
    `rho` = 0 the fit maximises the GMI, and with 0 < `rho` <= 1 the mismatched E0(rho).
    It trains on `symbols` samples (default 2^21 / Q, and at least 4096) and scores on as many
    fresh ones.
    """
    if np.ndim(channel.esn0_db):
        raise InputError("a metric is fitted at one Es/N0, not at an array of them")
    count = max(_DEFAULT_OUTPUTS // channel.q, 4096) if symbols is None else symbols
    count = require_size(count, channel.q)
    training_key, held_out_key, fit_key = jax.random.split(key, 3)
    drawn = draw_samples(training_key, channel, count)
    training = Samples(in_noise_units(drawn.outputs, channel), drawn.symbols)
    function = _fit(fit_key, training, family, rho, steps)
    held_out = draw_samples(held_out_key, channel, count)
    scores = _rivals(function, in_noise_units(held_out.outputs, channel), is_signed(channel))
    scores["optimal"] = eqx.filter_jit(apply_metric)(optimal, channel, held_out.outputs)
    metric = FittedMetric(function, channel.q, is_signed(channel), _describe(channel))
    return MetricFit(metric, score_held_out(scores, held_out.symbols, float(rho)), count)


def fit_metric_to_recording(
    key: PRNGKeyArray,
    envelopes: ArrayLike,
    symbols: ArrayLike,
    family: str = "piecewise-linear",
    *,
    noise_sigma: float | None = None,
    rho: float = 0.0,
    steps: int = DEFAULT_STEPS,
) -> MetricFit:
    """`fit_metric` for recorded `envelopes` [..., Q], in any unit, and the `symbols` [...] sent.

    `noise_sigma` is the thermal noise's standard deviation in one correlator, in that unit; by
    default it comes from the median of the tones not sent. The last quarter is held out.
    """
    envelopes, symbols = checked_recording(envelopes, symbols)
    sigma, warnings = _noise_sigma(envelopes, symbols, noise_sigma)
    training, held_out = Samples(jnp.asarray(envelopes / sigma), jnp.asarray(symbols)).split(0.75)
    function = _fit(key, training, family, rho, steps)
    scores = score_held_out(
        _rivals(function, held_out.outputs, False), held_out.symbols, float(rho)
    )
    origin = f"a recording of {symbols.size} symbols"
    metric = FittedMetric(function, envelopes.shape[1], False, origin, sigma)
    return MetricFit(metric, scores, held_out.symbols.size, warnings)


def _fit(key: PRNGKeyArray, samples: Samples, family: str, rho: float, steps: int) -> Family:
    kind, size = parse_family(family)
    if not (isinstance(rho, numbers.Real) and (rho == 0 or 0.01 <= float(rho) <= 1)):
        raise InputError(f"rho must be 0 (the GMI) or lie between 0.01 and 1, not {rho!r}")
    require_at_most("the number of steps", require_integer("the number of steps", steps), MAX_STEPS)
    require_something_to_learn(samples)
    start_key, batch_key = jax.random.split(key)
    start = kind.initial(start_key, size, typical_inputs(samples))
    function = train(batch_key, start, *samples.split(0.8), float(rho), int(steps))
    if not all(np.isfinite(leaf).all() for leaf in jax.tree.leaves(function)):
        raise InputError("the fit diverged: the outputs span more than float32 can hold")
    return function


def _rivals(function: Family, r: Array, signed: bool) -> dict[str, Array]:
    scores = {"fitted": scores_in_chunks(function, r), "envelope": envelope(r)}
    return scores if signed else scores | {"square": square(r)}


def _noise_sigma(
    envelopes: np.ndarray, symbols: np.ndarray, given: float | None
) -> tuple[float, tuple[str, ...]]:
    by_median, by_power = estimate_noise(envelopes, symbols)
    if given is not None:
        if not (isinstance(given, numbers.Real) and 0 < given < math.inf):
            raise InputError(f"the noise's sigma must be a positive number, not {given!r}")
        if by_median == 0 or 0.5 < given / by_median < 2:
            return float(given), ()
        doubt = f"the tones not sent suggest a noise sigma of {by_median:.4g}, not {given:.4g}"
        return float(given), (doubt,)
    if by_median == 0:
        raise InputError("most tones not sent are 0, so the noise's sigma must be given")
    if abs(by_power / by_median - 1) < 0.1:
        return by_median, ()
    doubt = (
        f"the tones not sent are not Rayleigh (sigma {by_median:.4g} by their median, which is "
        f"used, and {by_power:.4g} by their power): state the thermal noise's sigma before you "
        "carry this metric to a simulated channel"
    )
    return by_median, (doubt,)


def _describe(channel: Channel) -> str:
    values = {field.name: getattr(channel, field.name) for field in dataclasses.fields(channel)}
    settings = (
        f"{name}={float(value):g}"
        for name, value in values.items()
        if eqx.is_array_like(value) and np.ndim(value) == 0 and np.isrealobj(value)
    )
    return f"{type(channel).__name__}({', '.join(settings)})"

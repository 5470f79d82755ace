"""Decoding metrics: fixed ones, and ones with parameters that optax fits."""

from .fitted import FittedMetric
from .fitting import MetricFit, fit_metric, fit_metric_to_recording
from .fixed import Clipped, Power, Quantised, SelfNormalised, WrongSnr, hard

__all__ = [
    "Clipped",
    "FittedMetric",
    "MetricFit",
    "Power",
    "Quantised",
    "SelfNormalised",
    "WrongSnr",
    "fit_metric",
    "fit_metric_to_recording",
    "hard",
]

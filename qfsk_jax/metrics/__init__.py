"""Decoding metrics: fixed ones, and ones with parameters that optax fits."""

from .fitted import FittedMetric
from .fixed import Clipped, Power, Quantised, SelfNormalised, WrongSnr, hard

__all__ = ["Clipped", "FittedMetric", "Power", "Quantised", "SelfNormalised", "WrongSnr", "hard"]

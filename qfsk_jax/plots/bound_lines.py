"""A bound as a smooth line across a figure, from few evaluations: by Monte Carlo each is slow."""

import math

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri, ndtri_exp

from ..bounds.evaluate import fer_bound
from ..channels.base import Channel

_QUANTILE_STEP = 0.4
_MOST_STEPS = 24
_LONGEST_STEP_DB = 2.0
_HIGHEST_FER = 0.99
_DRAWN_POINTS = 100


def trace_bound(
    channel: Channel,
    n: int,
    bits: int,
    bound: str,
    fer_limits: tuple[float, float],
    start_db: float,
) -> tuple[list[float], list[float | None]]:
    """Eb/N0 and FER from `start_db` out to both limits; the FER is None where it does not hold.

    The normal quantile of the FER is nearly linear in dB, so steps and interpolation use that.
    """
    found: dict[float, tuple[float, bool]] = {}

    def quantile_at(ebn0_db: float) -> float:
        if ebn0_db not in found:
            at = channel.at_esn0(ebn0_db + 10 * math.log10(bits / n))
            result = fer_bound(at, n=n, bits=bits, bound=bound)
            quantile = np.clip(ndtri_exp(min(float(result.log_fer), 0.0)), -38, 8)
            found[ebn0_db] = float(quantile), bool(result.holds)
        return found[ebn0_db][0]

    for direction, limit in ((1, fer_limits[0]), (-1, min(fer_limits[1], _HIGHEST_FER))):
        level, step_db = start_db, 2 / math.sqrt(bits)
        for _ in range(_MOST_STEPS):
            before = quantile_at(level)
            if direction * (before - ndtri(limit)) <= 0:
                break
            level += direction * step_db
            change = max(abs(quantile_at(level) - before), _QUANTILE_STEP / 2)
            step_db = min(step_db * _QUANTILE_STEP / change, _LONGEST_STEP_DB)
    quantile_at(start_db + 1 / math.sqrt(bits))  # so that there are always two points to join
    levels = np.array(sorted(found))
    quantiles, holds = np.array([found[level] for level in levels]).T
    drawn = np.linspace(levels[0], levels[-1], _DRAWN_POINTS)
    rates = ndtr(PchipInterpolator(levels, quantiles)(drawn))
    valid = np.interp(drawn, levels, holds) == 1
    return drawn.tolist(), [float(r) if ok else None for r, ok in zip(rates, valid, strict=True)]

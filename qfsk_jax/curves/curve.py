"""A measured frame error rate against Eb/N0, with the counts behind it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

from scipy.special import betainccinv, betaincinv

from ..errors import InputError


def binomial_interval(errors: Any, frames: Any, confidence: float = 0.95) -> tuple[float, float]:
    """The exact interval of an error rate, after Clopper and Pearson.

    Each end is the rate at which a count as extreme as `errors` has probability
    (1 - confidence) / 2. With no errors it runs from 0 to about 3.69 / frames.

    >>> [f"{end:.3g}" for end in binomial_interval(100, 1_000_000)]
    ['8.14e-05', '0.000122']
    """
    errors, frames = _count(errors, "errors"), _count(frames, "frames")
    if errors > frames:
        raise InputError(f"{errors} errors in {frames} frames: more errors than frames")
    if not 0 < confidence < 1:
        raise InputError(f"confidence must lie between 0 and 1, not {confidence}")
    tail = (1 - confidence) / 2
    low = betaincinv(errors, frames - errors + 1.0, tail) if errors else 0.0
    high = betainccinv(errors + 1.0, float(frames - errors), tail) if errors < frames else 1.0
    return float(low), float(high)


@dataclass(frozen=True, init=False)
class FerCurve:
    """Frame error rates against Eb/N0, held in order of Eb/N0.

    Give `fer`, or the counts `frames` and `errors`; only counts yield intervals. A point with no
    errors has `fer` None, never 0, and its upper limit in `fer_high` where the frames are known.

    >>> curve = FerCurve([7.0, 6.0], frames=[10**6, 10**4], errors=[0, 50])
    >>> curve.fer, f"{curve.fer_high[1]:.2g}"
    ((0.005, None), '3.7e-06')
    """

    ebn0_db: tuple[float, ...]
    fer: tuple[float | None, ...]
    frames: tuple[int, ...] | None
    errors: tuple[int, ...] | None
    fer_low: tuple[float | None, ...]
    fer_high: tuple[float | None, ...]

    def __init__(self, ebn0_db: Any, fer: Any = None, frames: Any = None, errors: Any = None):
        levels = [_finite(level, "Eb/N0") for level in _listed(ebn0_db, "ebn0_db")]
        if not levels:
            raise InputError("a curve needs at least one point")
        for left, right in pairwise(sorted(levels)):
            if left == right:
                raise InputError(f"the curve has two points at Eb/N0 = {left:g} dB")
        order = sorted(range(len(levels)), key=levels.__getitem__)

        def ordered(values: Any, name: str) -> list[Any]:
            values = _listed(values, name)
            if len(values) != len(levels):
                raise InputError(f"{len(values)} values of {name} for {len(levels)} of ebn0_db")
            return [values[index] for index in order]

        if (frames is None) != (errors is None) or (fer is None and frames is None):
            raise InputError("a curve needs fer, or both frames and errors")
        rates = () if fer is None else tuple(map(_rate, ordered(fer, "fer")))
        low = high = (None,) * len(levels)
        if frames is not None:
            frames = tuple(_count(count, "frames") for count in ordered(frames, "frames"))
            errors = tuple(_count(count, "errors") for count in ordered(errors, "errors"))
            if 0 in frames:
                raise InputError("every point of a curve needs at least one frame")
            low, high = zip(*map(binomial_interval, errors, frames), strict=True)
            counted = tuple(bad / sent or None for bad, sent in zip(errors, frames, strict=True))
            for given, true in zip(rates, counted, strict=False):
                if not math.isclose(given or 0.0, true or 0.0, rel_tol=0.05):
                    raise InputError(f"fer {given or 0:g} is not errors / frames = {true or 0:g}")
            rates = counted
        fields = (tuple(sorted(levels)), rates, frames, errors, low, high)
        for name, value in zip(self.__dataclass_fields__, fields, strict=True):
            object.__setattr__(self, name, value)


def _listed(values: Any, name: str) -> list[Any]:
    if (
        isinstance(values, str)
        or not isinstance(values, Iterable)
        or getattr(values, "ndim", 1) != 1
    ):
        raise InputError(f"{name} must be a sequence of numbers, one for each point")
    return list(values)


def _finite(value: Any, name: str) -> float:
    try:
        number = float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {value}")
    return number


def _count(value: Any, name: str) -> int:
    number = _finite(value, name)
    if not 0 <= number < 2**63 or not number.is_integer():
        raise InputError(f"{name} must be a whole number from 0 to 2^63, not {value}")
    return int(number)


def _rate(value: Any) -> float | None:
    rate = 0.0 if value is None else _finite(value, "fer")
    if not 0 <= rate <= 1:
        raise InputError(f"fer must lie between 0 and 1, not {value}")
    return rate or None

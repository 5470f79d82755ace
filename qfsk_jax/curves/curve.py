"""A measured frame error rate against Eb/N0, with the counts behind it."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

from jaxtyping import ArrayLike
from scipy.special import betainccinv, betaincinv

from ..annotations import Number
from ..errors import InputError

Column = ArrayLike | Iterable[Number | None]
"""A value for each point of a curve."""


def binomial_interval(
    errors: Number, frames: Number, confidence: float = 0.95
) -> tuple[float, float]:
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

    Give the counts `frames` and `errors`, which yield exact intervals; or `fer`, with its 95%
    interval in `fer_low` and `fer_high` if it has one. A point with no errors has `fer` None, never
    0, and its upper limit in `fer_high` where that is known. `is_rare` marks the points that a
    rare-event method estimated, and a `status` other than "ok" those not to be trusted.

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
    is_rare: tuple[bool, ...]
    status: tuple[str, ...]

    def __init__(
        self,
        ebn0_db: Column,
        fer: Column | None = None,
        frames: Column | None = None,
        errors: Column | None = None,
        *,
        fer_low: Column | None = None,
        fer_high: Column | None = None,
        is_rare: Column | None = None,
        status: Iterable[str] | None = None,
    ) -> None:
        levels = [_finite(level, "Eb/N0") for level in _listed(ebn0_db, "ebn0_db")]
        if not levels:
            raise InputError("a curve needs at least one point")
        for left, right in pairwise(sorted(levels)):
            if left == right:
                raise InputError(f"the curve has two points at Eb/N0 = {left:g} dB")
        order = sorted(range(len(levels)), key=levels.__getitem__)

        def ordered(values: object, name: str) -> list[object]:
            values = _listed(values, name)
            if len(values) != len(levels):
                raise InputError(f"{len(values)} values of {name} for {len(levels)} of ebn0_db")
            return [values[index] for index in order]

        if (frames is None) != (errors is None) or (fer is None and frames is None):
            raise InputError("a curve needs fer, or both frames and errors")
        if (fer_low is None) != (fer_high is None) or not (fer_low is None or frames is None):
            raise InputError("a curve takes fer_low and fer_high together, and only without counts")
        rates = () if fer is None else tuple(map(_rate, ordered(fer, "fer")))
        intervals = [(None, None)] * len(levels)
        sent = failed = None
        if frames is not None:
            sent = tuple(_count(count, "frames") for count in ordered(frames, "frames"))
            failed = tuple(_count(count, "errors") for count in ordered(errors, "errors"))
            if 0 in sent:
                raise InputError("every point of a curve needs at least one frame")
            intervals = list(map(binomial_interval, failed, sent))
            rates = _counted_rates(failed, sent, rates)
        elif fer_low is not None:
            ends = ordered(fer_low, "fer_low"), ordered(fer_high, "fer_high")
            intervals = list(map(_given_interval, rates, *ends))
        marks = [False] * len(levels) if is_rare is None else ordered(is_rare, "is_rare")
        statuses = ["ok"] * len(levels) if status is None else ordered(status, "status")
        fields = (tuple(sorted(levels)), rates, sent, failed, *zip(*intervals, strict=True))
        fields += (tuple(map(bool, marks)), tuple(map(str, statuses)))
        for name, value in zip(self.__dataclass_fields__, fields, strict=True):
            object.__setattr__(self, name, value)

    @property
    def is_trusted(self) -> tuple[bool, ...]:
        return tuple(status == "ok" for status in self.status)


def _counted_rates(
    errors: tuple[int, ...], frames: tuple[int, ...], given: tuple[float | None, ...]
) -> tuple[float | None, ...]:
    counted = tuple(bad / sent or None for bad, sent in zip(errors, frames, strict=True))
    for rate, true in zip(given, counted, strict=False):
        if not math.isclose(rate or 0.0, true or 0.0, rel_tol=0.05):
            raise InputError(f"fer {rate or 0:g} is not errors / frames = {true or 0:g}")
    return counted


def _given_interval(
    fer: float | None, low: object, high: object
) -> tuple[float | None, float | None]:
    if high is None:
        return None, None
    ends = _rate(low, "fer_low") or 0.0, _rate(high, "fer_high") or 0.0
    if not ends[0] <= (fer or 0.0) <= ends[1] or not ends[1]:
        raise InputError(f"fer {fer or 0:g} is not within its interval, {ends[0]:g} to {ends[1]:g}")
    return ends


def _listed(values: object, name: str) -> list[object]:
    if (
        isinstance(values, str)
        or not isinstance(values, Iterable)
        or getattr(values, "ndim", 1) != 1
    ):
        raise InputError(f"{name} must be a sequence of numbers, one for each point")
    return list(values)


def _finite(value: object, name: str) -> float:
    try:
        number = float(value)  # pyright: ignore[reportArgumentType]
    except (TypeError, ValueError):
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{name} must be a finite number, not {value}")
    return number


def _count(value: object, name: str) -> int:
    number = _finite(value, name)
    if not 0 <= number < 2**63 or not number.is_integer():
        raise InputError(f"{name} must be a whole number from 0 to 2^63, not {value}")
    return int(number)


def _rate(value: object, name: str = "fer") -> float | None:
    rate = 0.0 if value is None else _finite(value, name)
    if not 0 <= rate <= 1:
        raise InputError(f"{name} must lie between 0 and 1, not {value}")
    return rate or None

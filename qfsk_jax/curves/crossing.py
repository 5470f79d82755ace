"""The Eb/N0 at which a measured curve reaches a target frame error rate."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .curve import FerCurve

_STEPS = 2048  # places along a segment at which the confidence band is tested
_NOTABLE_BEND_DB = 0.02
_WIDE_STEP_DB = 0.5


@dataclass(frozen=True)
class Crossing:
    """Where a curve reaches a target, with a 95% interval; None where the data do not tell.

    | status | meaning |
    |---|---|
    | ok | an estimate and its interval |
    | no-counts | an estimate; the points have no intervals, so it has none |
    | open-interval | an estimate; the counts are too few to close the interval |
    | upper-limit | the point past the target has no errors: an interval, no estimate |
    | above-target, below-target | the whole curve lies on that side |
    | not-monotonic | the curve rises through the target, or crosses it more than once |

    The status of any flagged point that the result rests on replaces `ok`, or is added with `+`.
    `note` says the same in a sentence, and is empty when there is nothing to say.
    """

    status: str
    note: str
    ebn0_db: float | None = None
    low_db: float | None = None
    high_db: float | None = None


class _Point(NamedTuple):
    ebn0_db: float
    height: float  # log(FER / target); of the upper limit where there are no errors
    down: float  # length of the error bar below, in log FER; infinite where there are no errors
    up: float
    has_interval: bool


def find_crossing(curve: FerCurve, fer: float) -> Crossing:
    """Interpolate log FER linearly in dB between the two points that bracket `fer`.

    The interval holds every Eb/N0 at which the interpolated curve's 95% band includes the target.
    The band adds the two points' error bars, weighted as the points are, in quadrature.

    >>> round(find_crossing(FerCurve([6.0, 6.5], [1e-3, 1e-5]), 1e-4).ebn0_db, 6)
    6.25
    """
    if not 0 < fer < 1:
        raise InputError(f"the target FER must lie between 0 and 1, not {fer}")
    crossing = _crossing(curve, fer)
    flagged = _flagged_points(curve, crossing)
    if not flagged:
        return crossing
    parts = (part for status in (crossing.status, *flagged.values()) for part in status.split("+"))
    status = "+".join(part for part in dict.fromkeys(parts) if part != "ok")
    places = ", ".join(f"{ebn0_db:g} dB ({flag})" for ebn0_db, flag in flagged.items())
    notes = (crossing.note, f"it rests on flagged points: {places}")
    return replace(crossing, status=status, note="; ".join(filter(None, notes)))


def _flagged_points(curve: FerCurve, crossing: Crossing) -> dict[float, str]:
    """Those from the last point before the crossing's interval to the first one after it."""
    ends = [end for end in (crossing.low_db, crossing.ebn0_db, crossing.high_db) if end is not None]
    first, last = -math.inf, math.inf
    if ends:
        rated = [level for level, fer in zip(curve.ebn0_db, curve.fer, strict=True) if fer]
        first = max((level for level in rated if level <= min(ends)), default=first)
        last = min((level for level in rated if level >= max(ends)), default=last)
    statuses = zip(curve.ebn0_db, curve.status, strict=True)
    return {level: flag for level, flag in statuses if flag != "ok" and first <= level <= last}


def _crossing(curve: FerCurve, fer: float) -> Crossing:
    points = _informative_points(curve, fer)
    sides = [np.sign(point.height) for point in points]
    if sides != sorted(sides, reverse=True) or sides.count(0) > 1:
        return Crossing("not-monotonic", "the curve rises through it or crosses it more than once")
    if all(side > 0 for side in sides):
        unused = "; a point with no errors counts only if its upper limit is known and below it"
        note = "no point lies below it, and the curve is not extrapolated"
        return Crossing("above-target", note + (unused if None in curve.fer else ""))
    if sides[0] < 0:
        return Crossing("below-target", "no point lies above it, and the curve is not extrapolated")

    after = sides.count(1)
    left, right = points[max(after - 1, 0)], points[after]
    has_intervals = left.has_interval and right.has_interval
    low, high = _interval(points, after) if has_intervals else (None, None)
    if math.isinf(right.down):
        note = f"no errors at {right.ebn0_db:g} dB, so only an interval; run more frames there"
        return Crossing("upper-limit", note, None, low, high)
    estimate, notes = right.ebn0_db, []
    if right.height:
        estimate = _line_root(left, right)
        notes = _bend_notes(points, left, right, estimate)
    status = "ok"
    if not has_intervals:
        status = "no-counts"
        notes.append("no interval, since the curve has no counts of frames and errors")
    elif low is None or high is None:
        status = "open-interval"
        notes.append("too few errors or points to close the interval")
    return Crossing(status, "; ".join(notes), estimate, low, high)


def _informative_points(curve: FerCurve, target: float) -> list[_Point]:
    points = []
    for ebn0_db, fer, low, high in zip(
        curve.ebn0_db, curve.fer, curve.fer_low, curve.fer_high, strict=True
    ):
        if fer is not None:
            bars = (math.log(fer / low), math.log(high / fer)) if low and high else (0.0, 0.0)
            height = math.log(fer) - math.log(target)
            points.append(_Point(ebn0_db, height, *bars, bool(low and high)))
        elif high is not None and high < target:
            points.append(_Point(ebn0_db, math.log(high / target), math.inf, 0.0, True))
    return points


def _line_root(left: _Point, right: _Point) -> float:
    share = left.height / (left.height - right.height)
    return left.ebn0_db + share * (right.ebn0_db - left.ebn0_db)


def _interval(points: list[_Point], after: int) -> tuple[float | None, float | None]:
    """Walk out from the bracket to the first points that are clearly above and clearly below."""
    first, last = max(after - 1, 0), after
    while first > 0 and points[first].height <= points[first].down:
        first -= 1
    while last < len(points) - 1 and points[last].height >= -points[last].up:
        last += 1
    segments = list(pairwise(points[first : last + 1]))
    if not segments:
        return None, None
    # An outermost point within its error of the target leaves the crossing free to lie beyond it.
    # The band then follows the outermost segment for one more length.
    open_low = points[first].height <= points[first].down
    open_high = points[last].height >= -points[last].up
    places, sides = [], []
    for index, (left, right) in enumerate(segments):
        start = -1 if open_low and index == 0 else 0
        stop = 2 if open_high and index == len(segments) - 1 else 1
        shares = np.linspace(start, stop, _STEPS * (stop - start) + 1)
        places.append(left.ebn0_db + shares * (right.ebn0_db - left.ebn0_db))
        sides.append(_band_side(left, right, shares))
    places, sides = np.concatenate(places), np.concatenate(sides)
    low = places[np.argmax(sides <= 0) - 1] if sides[0] > 0 else None
    high = places[len(sides) - np.argmax(sides[::-1] >= 0)] if sides[-1] < 0 else None
    return (None if low is None else float(low), None if high is None else float(high))


def _band_side(left: _Point, right: _Point, shares: np.ndarray) -> np.ndarray:
    """+1 where the band lies wholly above the target, -1 wholly below, else 0."""

    def bar(weight: np.ndarray, if_positive: float, if_negative: float) -> np.ndarray:
        return weight * np.where(weight > 0, if_positive, np.where(weight < 0, if_negative, 0.0))

    height = (1 - shares) * left.height + shares * right.height
    down = np.hypot(bar(1 - shares, left.down, left.up), bar(shares, right.down, right.up))
    up = np.hypot(bar(1 - shares, left.up, left.down), bar(shares, right.up, right.down))
    return (height > down).astype(int) - (height < -up)


def _bend_notes(points: list[_Point], left: _Point, right: _Point, estimate: float) -> list[str]:
    """A warning where a parabola through a third point shows the straight line to be poor."""
    step = right.ebn0_db - left.ebn0_db
    others = [p for p in points if p not in (left, right) and math.isfinite(p.down)]
    if not others:
        wide = step > _WIDE_STEP_DB
        return [f"interpolated across {step:g} dB; add points between"] if wide else []
    third = min(others, key=lambda point: abs(point.ebn0_db - estimate))
    slope = (right.height - left.height) / step
    outer_slope = (third.height - right.height) / (third.ebn0_db - right.ebn0_db)
    bend = (outer_slope - slope) / (third.ebn0_db - left.ebn0_db)
    shift = bend * (estimate - left.ebn0_db) * (right.ebn0_db - estimate) / slope
    if abs(shift) < _NOTABLE_BEND_DB:
        return []
    return [
        f"the points are {step:g} dB apart, and the bend between them may move the result by "
        f"{shift:+.2f} dB, which no interval includes"
    ]

"""Choosing the values of Eb/N0 that take a curve past a target FER."""

import math
from collections.abc import Sequence

from .point import SimulatedPoint
from .rare_point import RarePoint

_GRID_DB = 0.25
_FINE_GRID_DB = 0.05
_LONGEST_STEP_DB = 2.0
# The last point is the dearest, so it aims just far enough under the target to be sure of it.
_DECADES_PAST_TARGET = 0.2


def on_grid(ebn0_db: float) -> float:
    return math.floor(ebn0_db / _GRID_DB) * _GRID_DB


def next_ebn0_db(
    points: Sequence[SimulatedPoint | RarePoint], fers: Sequence[float], decades_a_step: float
) -> float | None:
    """Where to simulate next, given one metric's points in order of Eb/N0; None when done."""
    first, last = points[0], points[-1]
    if first.fer is None or first.fer <= max(fers):
        spacing_db = points[1].ebn0_db - first.ebn0_db if len(points) > 1 else 0.0
        return first.ebn0_db - min(max(2 * spacing_db, _GRID_DB), _LONGEST_STEP_DB)
    if last.fer is None:
        # A point with no errors cannot be interpolated to: try halfway back.
        clean = next(index for index, point in enumerate(points) if point.fer is None)
        before, span_db = points[clean - 1], points[clean].ebn0_db - points[clean - 1].ebn0_db
        is_short = before.fer is not None and before.fer >= min(fers) and span_db > _FINE_GRID_DB
        return before.ebn0_db + span_db / 2 if is_short else None
    if last.fer < min(fers):
        return None
    if len(points) == 1:
        return last.ebn0_db + _GRID_DB
    spacing_db = last.ebn0_db - points[-2].ebn0_db
    decades_per_db = max(math.log10((points[-2].fer or last.fer) / last.fer) / spacing_db, 1e-3)
    step_db = max(on_grid(decades_a_step / decades_per_db), _GRID_DB)
    step_db = min(step_db, max(2 * spacing_db, _GRID_DB), _LONGEST_STEP_DB)
    remaining_db = (math.log10(last.fer / min(fers)) + _DECADES_PAST_TARGET) / decades_per_db
    return last.ebn0_db + min(step_db, max(round(remaining_db / _FINE_GRID_DB), 2) * _FINE_GRID_DB)

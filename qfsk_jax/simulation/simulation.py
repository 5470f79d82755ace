"""`Simulation` and `simulate`: a code's frame error rate, point by point."""

import contextlib
import math
import os
from collections.abc import Callable
from typing import Any

import numpy as np

from ..codes.code import Code
from ..errors import InputError, require_at_most, require_integer
from .batch import run_batch
from .bracket import next_ebn0_db, on_grid
from .link import build_link
from .point import SimulatedPoint, points_from
from .store import open_point, prepare_folder
from .stream import running_tallies
from .tally import StoppingRule, Tally
from .workers import Workers, check_workers, cluster_workers, local_workers

DEFAULT_MAX_FRAMES = 10**7
MAX_FRAMES = 10**15
MAX_POINTS = 1000
_MOST_POINTS_TO_BRACKET = 40


class Simulation:
    """Random messages through the encoder, a channel and the list decoder.

    `channel` is a name or a `Channel`, whose Es/N0 each point replaces. `metric` is a function,
    anything `load_metric` reads, or a list or dict of these, which then see the same frames; it
    defaults to `envelope`, and to `optimal` on BPSK. `workers` defaults to all cores;
    `scheduler` is a Dask address. `out` is a folder to keep results in and resume from.
    `progress` is called with the running counts of the current point, one for each metric.

    The counts depend on the code, channel, metric, list size, seed and stopping rule alone.
    """

    def __init__(
        self,
        code: Code,
        *,
        channel: Any = "noncoherent",
        metric: Any = None,
        max_list: int = 2048,
        seed: int = 0,
        workers: int | None = None,
        scheduler: str | None = None,
        out: str | os.PathLike | None = None,
        progress: Callable[[list[SimulatedPoint]], Any] | None = None,
    ) -> None:
        check_workers(workers, scheduler)
        self._link = build_link(code, channel, metric, max_list, seed)
        self._workers, self._scheduler, self._progress = workers, scheduler, progress
        self._out = out
        self._tallies: dict[float, Tally] = {}

    @property
    def points(self) -> list[SimulatedPoint]:
        """Everything counted so far, in order of Eb/N0; after an interruption too."""
        return [point for ebn0_db in sorted(self._tallies) for point in self._points_at(ebn0_db)]

    def run(
        self, ebn0_db: Any, *, errors: int = 100, max_frames: int | float = DEFAULT_MAX_FRAMES
    ) -> list[SimulatedPoint]:
        """Run each Eb/N0 until every metric has made `errors` errors, or to `max_frames`.

        A point that was run before goes on from where it stopped.
        """
        rule = _stopping_rule(errors, max_frames)
        levels_db = list(dict.fromkeys(_level(value) for value in _numbers(ebn0_db, "Eb/N0")))
        for level_db in levels_db:
            self._link.check_at(level_db)
        with self._open_workers() as workers:
            for level_db in levels_db:
                self._run_point(level_db, rule, workers)
        return [point for level_db in levels_db for point in self._points_at(level_db)]

    def bracket(
        self, fer: Any, *, start_db: float, errors: int = 100, max_frames: int | float | None = None
    ) -> list[SimulatedPoint]:
        """Step from about `start_db` until every metric's curve spans the target FER, or FERs.

        `max_frames` defaults to 10 times what `errors` errors take at the lowest target.
        """
        fers = _numbers(fer, "the target FER")
        if not all(1e-12 <= target < 1 for target in fers):
            raise InputError(f"a simulated target FER must be from 1e-12 to under 1, not {fer}")
        enough = min(math.ceil(10 * require_integer("errors", errors) / min(fers)), MAX_FRAMES)
        rule = _stopping_rule(errors, enough if max_frames is None else max_frames)
        if rule.max_frames * min(fers) <= 1:
            raise InputError(
                f"{rule.max_frames:,} frames are too few to show a FER of {min(fers):g}"
            )
        levels_db, level_db = [], on_grid(_numbers(start_db, "start_db")[0])
        with self._open_workers() as workers:
            while level_db is not None and len(levels_db) < _MOST_POINTS_TO_BRACKET:
                levels_db.append(_level(level_db))
                self._link.check_at(levels_db[-1])
                self._run_point(levels_db[-1], rule, workers)
                curves = zip(*map(self._points_at, sorted(set(levels_db))), strict=True)
                wanted_db = (next_ebn0_db(curve, fers) for curve in curves)
                level_db = min((value for value in wanted_db if value is not None), default=None)
        return [point for level_db in sorted(set(levels_db)) for point in self._points_at(level_db)]

    def _open_workers(self) -> contextlib.AbstractContextManager[Workers]:
        if self._scheduler is None:
            return local_workers(run_batch, self._link, self._workers)
        return cluster_workers(run_batch, self._link, self._scheduler)

    def _run_point(self, ebn0_db: float, rule: StoppingRule, workers: Workers) -> None:
        link, point_file = self._link, None
        tally = self._tallies.get(ebn0_db) or Tally.empty(len(link.metrics), link.max_list)
        with contextlib.ExitStack() as stack:
            if self._out is not None:
                folder = prepare_folder(self._out)
                point_file = stack.enter_context(open_point(folder, link, ebn0_db, tally))
                tally = point_file.tally
            self._tallies[ebn0_db] = tally
            if tally.is_finished(rule):
                return
            tallies = running_tallies(link, ebn0_db, tally, rule, workers)
            for tally in stack.enter_context(contextlib.closing(tallies)):
                self._tallies[ebn0_db] = tally
                if point_file is not None:
                    point_file.update(tally)
                if self._progress is not None:
                    self._progress(self._points_at(ebn0_db))

    def _points_at(self, ebn0_db: float) -> list[SimulatedPoint]:
        link = self._link
        return points_from(self._tallies[ebn0_db], ebn0_db, link.metric_names, link.max_list)


def simulate(
    code: Code,
    ebn0_db: Any,
    *,
    errors: int = 100,
    max_frames: int | float = DEFAULT_MAX_FRAMES,
    **settings: Any,
) -> list[SimulatedPoint]:
    """`Simulation(code, **settings).run(ebn0_db, ...)`: a point for each Eb/N0 and metric.

    >>> repetition = Code(2, ["1", "1"], k=1)
    >>> (point,) = simulate(repetition, 0.0, channel="bpsk", errors=200)
    >>> point.fer_low < 0.0786 < point.fer_high
    True
    """
    return Simulation(code, **settings).run(ebn0_db, errors=errors, max_frames=max_frames)


def _stopping_rule(errors: int, max_frames: int | float) -> StoppingRule:
    if isinstance(max_frames, float) and max_frames.is_integer():
        max_frames = int(max_frames)
    rule = StoppingRule(
        require_integer("errors", errors), require_integer("max_frames", max_frames)
    )
    require_at_most("the number of frames or errors", max(rule), MAX_FRAMES)
    return rule


def _numbers(values: Any, what: str) -> list[float]:
    try:
        numbers = np.asarray(values, float).ravel()
    except (TypeError, ValueError):
        numbers = np.array([])
    if not numbers.size or not np.isfinite(numbers).all():
        raise InputError(f"{what} must be one or more finite numbers, not {values!r}")
    require_at_most(f"the number of values of {what}", numbers.size, MAX_POINTS)
    return numbers.tolist()


def _level(ebn0_db: float) -> float:
    # To a microdecibel, so that 0.1 + 0.2 finds the stored point at 0.3.
    return round(ebn0_db, 6) + 0.0

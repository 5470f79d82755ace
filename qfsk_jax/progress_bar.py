"""One progress display for every long call, in a terminal or a notebook."""

import math
import sys
import time
import weakref
from collections.abc import Sequence
from typing import Protocol, runtime_checkable

_SECONDS_BETWEEN_UPDATES = 0.2


@runtime_checkable
class _Counts(Protocol):
    @property
    def ebn0_db(self) -> float: ...
    @property
    def errors(self) -> int: ...
    @property
    def frames(self) -> int: ...


class ProgressBar:
    """Pass it as `on_row=` to a sweep, or as `progress=` to a search or a simulation.

    It shows on a terminal's standard error or under a notebook's cell, and nowhere else. It opens
    at the first report and closes when it is discarded; a `with` block fixes both moments.

    Args:
        label: What it says until the first report.
        total: The rows of a sweep, or the errors that end a simulated point. Without it the bar
            counts but does not fill. Searches report their own fraction.

    >>> from qfsk_jax import Code, distance_spectrum
    >>> distance_spectrum(Code(2, ["0o7", "0o5"], k=8), progress=ProgressBar()).d_min
    5
    """

    def __init__(self, label: str = "working", total: int | None = None) -> None:
        self._label, self._total, self._rows = label, total, 0
        self._display: _Display | None = None

    def __call__(self, report: str | Sequence[_Counts] | None = None, fraction: float = 0) -> None:
        """Take nothing for one more row, a stage and its fraction done, or a point's counts."""
        if isinstance(report, str):
            self._show(report, fraction)
        elif report is None:
            self._rows += 1
            of_total = f" of {self._total:,}" if self._total else ""
            self._show(f"row {self._rows:,}{of_total}", self._share(self._rows))
        elif report:
            point = min(report, key=lambda point: point.errors)
            text = f"{point.ebn0_db:g} dB: {point.errors:,} errors in {point.frames:,} frames"
            self._show(text, self._share(point.errors))

    def __enter__(self) -> "ProgressBar":
        self._show(self._label, None)
        return self

    def __exit__(self, *_: object) -> None:
        if self._display is not None:
            self._close()
        self._display, self._rows = None, 0

    def _share(self, count: int) -> float | None:
        return count / self._total if self._total else None

    def _show(self, text: str, fraction: float | None) -> None:
        if self._display is None and (_is_notebook() or (sys.stderr and sys.stderr.isatty())):
            self._display = _Display()
            self._close = weakref.finalize(self, self._display.close)
        if self._display is not None:
            self._display.show(text, fraction)


class _Display:
    """Rich animates a terminal. In a notebook it would need widgets, so we redraw an output."""

    def __init__(self) -> None:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

        self._bar = Progress(
            TextColumn("{task.description}", markup=False),
            BarColumn(),
            TimeElapsedColumn(),
            console=Console(stderr=True),
            transient=True,
            redirect_stdout=False,
        )
        self._task = self._bar.add_task("", total=None)
        self._output, self._drawn_at = None, -math.inf
        if _is_notebook():
            self._output = sys.modules["IPython"].display.display("", display_id=True)
        else:
            self._bar.start()

    def show(self, text: str, fraction: float | None) -> None:
        # Rich stops its clock once a bar is full, and another stage or point may follow.
        filled = {} if fraction is None else {"total": 1, "completed": min(fraction, 0.999)}
        self._bar.update(self._task, description=text, **filled)  # pyright: ignore[reportArgumentType]
        if time.monotonic() - self._drawn_at > _SECONDS_BETWEEN_UPDATES:
            self._redraw_output()

    def close(self) -> None:
        if self._output is None:
            self._bar.stop()
        self._redraw_output()

    def _redraw_output(self) -> None:
        if self._output is not None:
            self._output.update(self._bar.make_tasks_table(self._bar.tasks))
            self._drawn_at = time.monotonic()


def _is_notebook() -> bool:
    ipython = sys.modules.get("IPython")
    return ipython is not None and hasattr(ipython.get_ipython(), "kernel")

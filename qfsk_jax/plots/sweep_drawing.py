"""What goes inside a sweep's axes: error rates, solutions, or a contour map."""

import math
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.patches import Rectangle
from matplotlib.ticker import MaxNLocator

from .limits import LEAST_FER, Ends, filled_decades
from .style import COLOURS, FLAG_STYLE, MARKERS

Row = Mapping
_DECADES_SHOWN = 9.0
_SOLUTION_LABELS = {
    "ebn0": "Required $E_b/N_0$ (dB)",
    "bits": "Largest message (bits)",
    "n": "Least blocklength $n$ (symbols)",
}
_LINE_STYLES = ("-", "--", "-.", ":")
_SHADES = LinearSegmentedColormap.from_list("shades", ["#ffffff", "#9ecae1", "#2171b5"])
_HARMLESS = {"ok", "rho-at-limit", "underflow"}


class Curve(NamedTuple):
    label: str
    x: np.ndarray
    rows: list[Row]

    def column(self, name: str) -> np.ndarray:
        """NaN where a row has no value."""
        return np.array([None if r["log10_fer"] is None else r[name] for r in self.rows], float)


def is_flagged(row: Row) -> bool:
    has_value = row.get("solution", row["log10_fer"]) is not None
    return has_value and not _HARMLESS.issuperset(row["status"].split("+"))


def draw_solutions(axes: Axes, curves: Sequence[Curve]) -> None:
    for index, curve in enumerate(curves):
        _draw_curve(axes, index, curve, curve.column("solution"), curve.column("solution_stderr"))
    axes.set_ylabel(_SOLUTION_LABELS[curves[0].rows[0]["unknown"]])


def draw_error_rates(axes: Axes, curves: Sequence[Curve], ends: Ends) -> None:
    """On a logarithmic axis; or as exponents, if the view lies below what a float can hold."""
    exponents = [curve.column("log10_fer") for curve in curves]
    bottom, top = filled_decades(ends, _useful_decades(exponents))
    if is_too_deep := bottom < math.log10(LEAST_FER):
        axes.set(ylim=(bottom, top), ylabel=r"$\log_{10}$ of the frame error rate")
    else:
        axes.set(yscale="log", ylim=(10**bottom, 10**top), ylabel="Frame error rate")
    in_view = []
    for index, (curve, exponent) in enumerate(zip(curves, exponents, strict=True)):
        fer = np.where(curve.column("fer") > 0, curve.column("fer"), np.nan)
        drawn = (exponent, np.zeros_like(fer)) if is_too_deep else (fer, curve.column("stderr"))
        _draw_curve(axes, index, curve, *drawn)
        # A line that leaves through the bottom needs room as far as its next point.
        is_near = np.convolve(exponent >= bottom, np.ones(3))[1:-1] > 0
        in_view += list(curve.x[is_near])
    if in_view:
        axes.dataLim.intervalx = min(in_view), max(in_view)
        axes.autoscale_view(scaley=False)


def _useful_decades(exponents: Sequence[np.ndarray]) -> tuple[float, float]:
    """Bounds plunge by hundreds of decades, which would flatten the part that anyone reads."""
    known = [values[np.isfinite(values)] for values in exponents if np.isfinite(values).any()]
    if not known:
        return -_DECADES_SHOWN, 0.0
    highest, lowest = max(map(max, known)), min(map(min, known))
    bottom = max(lowest, math.floor(min(map(max, known))) + 1 - _DECADES_SHOWN)
    margin = max(0.03 * (highest - bottom), 0.1)
    return bottom - margin * (bottom == lowest), min(highest + margin, 0.0)


def _draw_curve(axes: Axes, index: int, curve: Curve, y: np.ndarray, stderr: np.ndarray) -> None:
    colour, spacing = COLOURS[index % len(COLOURS)], max(len(y) // 8, 1)
    axes.plot(
        curve.x,
        y,
        color=colour,
        linestyle=_LINE_STYLES[index % len(_LINE_STYLES)],
        marker=MARKERS[index % len(MARKERS)],
        markerfacecolor="white",
        markevery=(index % spacing, spacing),
        label=curve.label or None,
    )
    if (stderr > 0).any():
        axes.errorbar(curve.x, y, 2 * stderr, fmt="none", ecolor=colour, capsize=1.5)
    flagged = np.array([is_flagged(row) for row in curve.rows])
    axes.plot(curve.x[flagged], y[flagged], **FLAG_STYLE)


def draw_contours(axes: Axes, rows: Sequence[Row], size_name: str) -> None:
    lengths, sizes = (sorted({row[name] for row in rows}) for name in ("n", size_name))
    solutions = {(row["n"], row[size_name]): row["solution"] for row in rows}
    required = np.array([[solutions.get((n, size)) for n in lengths] for size in sizes], float)
    if np.isfinite(required).sum() > 2 and np.nanmax(required) > np.nanmin(required):
        # The highest values crowd into a corner, so the levels leave them out.
        ends = np.nanmin(required), np.nanpercentile(required, 95)
        levels = MaxNLocator(9, steps=[1, 2, 2.5, 5, 10]).tick_values(*ends)
        shades = axes.contourf(lengths, sizes, required, levels, cmap=_SHADES, extend="max")
        lines = axes.contour(lengths, sizes, required, levels, colors="black", linewidths=0.5)
        bar = axes.figure.colorbar(shades, ax=axes, label=_SOLUTION_LABELS["ebn0"])
        bar.add_lines(lines)
    if np.isnan(required).any():
        hatching: dict = {"hatch": "////", "facecolor": "white", "edgecolor": "0.6"}
        backdrop = Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=0, **hatching)
        axes.add_artist(backdrop).set_label("no solution")
    flagged = [row for row in rows if is_flagged(row)]
    places = ([row[name] for row in flagged] for name in ("n", size_name))
    # Doubtful points tend to lie on the map's edge, where clipping would hide them.
    axes.plot(*places, clip_on=False, **FLAG_STYLE)
    axes.grid(False)

"""The rows of a sweep as a figure: curves, or a contour map of the Eb/N0 required."""

import collections
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter, ScalarFormatter

from ..errors import InputError, require_at_most
from .style import COLOURS, MARKERS, check_figure_path, paper_figure, plain_text, save_figure

Row = Mapping[str, Any]
MAX_CURVES = 21
_AXIS_LABELS = {
    "ebn0_db": "$E_b/N_0$ (dB)",
    "esn0_db": "$E_s/N_0$ (dB)",
    "n": "Blocklength $n$ (symbols)",
    "bits": "Message size (bits)",
    "rate": r"Code rate, bits / ($n \log_2 Q$)",
    "fer": "Target frame error rate",
    "q": "Number of tones $Q$",
}
_SOLUTION_LABELS = {
    "ebn0": "Required $E_b/N_0$ (dB)",
    "bits": "Largest message (bits)",
    "n": "Least blocklength $n$ (symbols)",
}
_VALUE_LABELS = {
    "ebn0_db": "$E_b/N_0$ = {:g} dB",
    "esn0_db": "$E_s/N_0$ = {:g} dB",
    "n": "$n$ = {:g}",
    "bits": "{:g} bits",
    "rate": "rate {:g}",
    "fer": "FER {:g}",
    "q": "$Q$ = {}",
}
_LINE_STYLES = ("-", "--", "-.", ":")
_FLAG_STYLE: dict[str, Any] = {"marker": "x", "color": "black", "linestyle": "", "markersize": 5}
_FLAG_LABEL = "in doubt: see its status"
_SHADES = LinearSegmentedColormap.from_list("shades", ["#ffffff", "#9ecae1", "#2171b5"])
_HARMLESS = {"ok", "rho-at-limit", "underflow"}


def plot_sweep(rows: Sequence[Row], path: str | os.PathLike | None = None) -> Figure:
    """Draw the rows of `sweep` or `solve_sweep`, and save the figure if `path` is given.

    The quantity with the most values is the abscissa, and error bars are two standard errors.
    Eb/N0 solved over three or more blocklengths and rates (or sizes) becomes a contour map.
    """
    if path is not None:
        check_figure_path(path)
    if not rows or any("bound" not in row for row in rows):
        raise InputError("plot_sweep takes the rows of sweep or solve_sweep, and at least one")
    unknown = rows[0].get("unknown")
    names = _given_names(rows, unknown)
    sizes = {name: len({_cell(row, name) for row in rows}) for name in names}
    shown = choose_layout(sizes, is_ebn0_unknown=unknown == "ebn0")
    varied = [name for name in names if sizes[name] > 1 and name not in shown]
    curves = math.prod(sizes[name] for name in varied)
    with paper_figure(height_in=2.9 + 0.16 * min(curves, MAX_CURVES)) as figure:
        axes = figure.subplots()
        if len(shown) == 2:
            _draw_contours(axes, rows, shown[1])
        else:
            _draw_curves(axes, rows, shown[0], varied)
        axes.set_xlabel(_AXIS_LABELS[shown[0]])
        values = [_cell(row, shown[0]) for row in rows]
        if shown[0] == "fer" or (shown[0] in ("n", "bits", "q") and max(values) > 8 * min(values)):
            _use_log_abscissa(axes, shown[0], max(values) / min(values))
        fixed = [name for name in names if sizes[name] == 1 and name not in shown]
        axes.set_title(_label(rows[0], fixed), fontsize=8, wrap=True)
        handles = axes.get_legend_handles_labels()[0]
        if any(map(_is_flagged, rows)):
            handles.append(Line2D([], [], label=_FLAG_LABEL, **_FLAG_STYLE))
        if handles:
            is_short = max(len(str(handle.get_label())) for handle in handles) < 26
            figure.legend(handles=handles, loc="outside lower center", ncols=1 + is_short)
        if path is not None:
            save_figure(figure, path)
    return figure


def choose_layout(sizes: Mapping[str, int], is_ebn0_unknown: bool) -> list[str]:
    """The quantity along each axis, from the number of values of each; refuses too many curves."""
    size_name = "rate" if "rate" in sizes else "bits"
    plane = [sizes.get("n", 1), sizes.get(size_name, 1)]
    if is_ebn0_unknown and min(plane) >= 3 and math.prod(plane) == math.prod(sizes.values()):
        return ["n", size_name]
    along = max((name for name in _AXIS_LABELS if name in sizes), key=lambda name: sizes[name])
    curves = math.prod(sizes.values()) // sizes[along]
    require_at_most("the number of curves in the figure", curves, MAX_CURVES)
    return [along]


def _cell(row: Row, name: str) -> Any:
    return row.get("target_fer" if name == "fer" else name)


def _given_names(rows: Sequence[Row], unknown: str | None) -> list[str]:
    """The columns that span the grid. Of two that fix each other, that has fewer values."""

    def spread(name: str) -> int | float:
        values = {_cell(row, name) for row in rows}
        return math.inf if None in values else len(values)

    pairs = {"n": ["n"], "bits": ["bits", "rate"], "ebn0": ["ebn0_db", "esn0_db"]}
    names = [min(pair, key=spread) for key, pair in pairs.items() if key != unknown]
    return [name for name in ("bound", "metric", "q", *names, "fer") if spread(name) < math.inf]


def _label(row: Row, names: Sequence[str]) -> str:
    return ", ".join(
        _VALUE_LABELS[name].format(_cell(row, name))
        if name in _VALUE_LABELS
        else plain_text(row[name] + " metric" * (name == "metric"))
        for name in names
    )


def _is_flagged(row: Row) -> bool:
    has_value = row.get("solution", row["log10_fer"]) is not None
    return has_value and not _HARMLESS.issuperset(row["status"].split("+"))


def _draw_curves(axes: Axes, rows: Sequence[Row], along: str, varied: Sequence[str]) -> None:
    if unknown := rows[0].get("unknown"):
        value, error, label = "solution", "solution_stderr", _SOLUTION_LABELS[unknown]
    elif any(row["fer"] == 0 and row["log10_fer"] is not None for row in rows):
        value, error, label = "log10_fer", "", r"$\log_{10}$ of the frame error rate"
    else:
        value, error, label = "fer", "stderr", "Frame error rate"
    curves = collections.defaultdict(list)
    for row in sorted(rows, key=lambda row: _cell(row, along)):
        curves[tuple(_cell(row, name) for name in varied)].append(row)
    for index, curve in enumerate(curves.values()):
        x = np.array([_cell(row, along) for row in curve])
        y = np.array([None if row["log10_fer"] is None else row[value] for row in curve], float)
        colour = COLOURS[index % len(COLOURS)]
        axes.plot(
            x,
            y,
            color=colour,
            linestyle=_LINE_STYLES[index % len(_LINE_STYLES)],
            marker=MARKERS[index % len(MARKERS)],
            markerfacecolor="white",
            markevery=(index % max(len(x) // 8, 1), max(len(x) // 8, 1)),
            label=_label(curve[0], varied) or None,
        )
        errors = np.array([row.get(error) or 0 for row in curve])
        if errors.any():
            axes.errorbar(x, y, 2 * errors, fmt="none", ecolor=colour, capsize=1.5)
        flagged = np.array([_is_flagged(row) for row in curve])
        axes.plot(x[flagged], y[flagged], **_FLAG_STYLE)
    if value == "fer" and any(row["fer"] for row in rows):
        axes.set_yscale("log")
    axes.set_ylabel(label)


def _draw_contours(axes: Axes, rows: Sequence[Row], size_name: str) -> None:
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
        hatching: dict[str, Any] = {"hatch": "////", "facecolor": "white", "edgecolor": "0.6"}
        backdrop = Rectangle((0, 0), 1, 1, transform=axes.transAxes, zorder=0, **hatching)
        axes.add_artist(backdrop).set_label("no solution")
    flagged = [row for row in rows if _is_flagged(row)]
    places = ([row[name] for row in flagged] for name in ("n", size_name))
    # Doubtful points tend to lie on the map's edge, where clipping would hide them.
    axes.plot(*places, clip_on=False, zorder=4, **_FLAG_STYLE)
    axes.set_ylabel(_AXIS_LABELS[size_name])
    axes.grid(False)


def _use_log_abscissa(axes: Axes, name: str, ratio: float) -> None:
    axes.set_xscale("log", base=2 if name == "q" else 10)
    if name in ("n", "bits") and ratio < 300:
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter(ScalarFormatter())
        axes.xaxis.set_minor_formatter(NullFormatter())

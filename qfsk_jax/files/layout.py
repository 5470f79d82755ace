"""Which axis of a stored array runs over frames, which over symbols, and which over tones.

A layout is written `frame,symbol,tone`. Names joined by `*` share one axis, the last running
fastest: `frame*symbol,tone` has a row for each symbol, frame after frame.
"""

import math
from collections.abc import Mapping
from itertools import permutations

import numpy as np

from ..errors import InputError
from .arrays import StoredArray
from .containers.variable import Shape


def fitting_layouts(shape: Shape, sizes: Mapping[str, int]) -> list[str]:
    """The usual layouts that fit and read differently, any in the standard order first."""
    names = ["frame", *sizes]
    usual = [",".join(order) for order in permutations(names)]
    if "tone" in sizes:
        usual[1:1] = ["frame*symbol,tone", "frame,symbol*tone"]
        usual += ["tone,frame*symbol", "symbol*tone,frame"]
    usual.insert(1, "*".join(names))
    readings: dict[tuple[str, ...], str] = {}
    for layout in usual:
        if lengths := _lengths(layout, shape, sizes):
            readings.setdefault(tuple(name for name in lengths if lengths[name] > 1), layout)
    return list(readings.values())


def arrange(
    stored: StoredArray, sizes: Mapping[str, int], layout: str | None, notes: list[str]
) -> np.ndarray:
    """The array as [frames, *sizes], under the layout given or the one that its shape implies."""
    frames, left_over = divmod(stored.values.size, math.prod(sizes.values()))
    if stored.origin == "raw" and frames and left_over:  # a file sink stops anywhere
        notes.append(f"the last {left_over} values make no whole frame, and were left out")
        stored = stored._replace(values=stored.values[:-left_over])
    shape, names = stored.values.shape, ["frame", *sizes]
    wanted = " of ".join(f"{size} {name}s" for name, size in sizes.items())
    if layout is None:
        layout = _implied_layout(stored, sizes, wanted, notes)
    layout = layout.replace(" ", "").lower()
    if sorted(_names(layout)) not in (sorted(names), sorted(sizes)):
        raise InputError(
            f"--axes must name each axis once, as in {','.join(names)}, not {layout!r}"
        )
    lengths = _lengths(layout if "frame" in layout else f"frame,{layout}", shape, sizes)
    if lengths is None or ("frame" not in layout and lengths["frame"] > 1):
        raise InputError(f"shape {shape} is not {layout} with frames of {wanted}")
    order = [list(lengths).index(name) for name in names]
    return stored.values.reshape(tuple(lengths.values())).transpose(order)


def _implied_layout(
    stored: StoredArray, sizes: Mapping[str, int], wanted: str, notes: list[str]
) -> str:
    shape = stored.values.shape
    layouts = fitting_layouts(shape, sizes)
    if not layouts:
        raise InputError(
            f"shape {shape} does not hold whole frames of {wanted} in a usual layout; "
            "check the code's options, or give --axes"
        )
    if len(layouts) > 1:
        # Frames first is the habit in NumPy and CSV; in MATLAB frames last is as common.
        if stored.origin == "matlab" or _names(layouts[0]) != ["frame", *sizes]:
            raise InputError(f"shape {shape} is ambiguous; give --axes {' or '.join(layouts)}")
        notes.append(f"shape {shape} is read as {layouts[0]}; --axes {layouts[1]} would also fit")
    return layouts[0]


def _names(layout: str) -> list[str]:
    return layout.replace("*", ",").split(",")


def _lengths(layout: str, shape: Shape, sizes: Mapping[str, int]) -> dict[str, int] | None:
    """Each name's length in the layout's order, if it fits the shape but for axes of length 1."""
    frames, left_over = divmod(math.prod(shape), math.prod(sizes.values()))
    known = {"frame": frames, **sizes}
    axes = [math.prod(known[name] for name in axis.split("*")) for axis in layout.split(",")]
    if left_over or not frames or [a for a in axes if a != 1] != [a for a in shape if a != 1]:
        return None
    return {name: known[name] for name in _names(layout)}

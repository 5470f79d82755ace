"""The limits of a figure's axes: the user's where given, and useful ones elsewhere."""

import math
import numbers
from collections.abc import Sequence

from ..errors import InputError

Limits = Sequence[float | int | None] | None
"""The low and the high end of an axis; None leaves an end, or both, to the figure."""
Ends = tuple[float | None, float | None]
LEAST_FER = 1e-300


def checked_limits(name: str, limits: object, *, is_logarithmic: bool = False) -> Ends:
    if limits is None:
        return None, None
    ends = list(limits) if isinstance(limits, Sequence) else []
    given = [end for end in ends if end is not None]
    if len(ends) != 2 or not all(
        isinstance(e, numbers.Real) and math.fabs(e) < 1e100 for e in given
    ):
        raise InputError(f"{name} takes a low and a high end, each a number or None: {limits!r}")
    if len(given) == 2 and given[0] >= given[1]:
        raise InputError(f"{name} must go from low to high, not from {given[0]:g} to {given[1]:g}")
    if is_logarithmic and given and given[0] < LEAST_FER:
        raise InputError(f"{name} is on a logarithmic axis: give values from {LEAST_FER:g} up")
    low, high = (None if end is None else float(end) for end in ends)
    return low, high


def filled(ends: Ends, default: Sequence[float | int]) -> tuple[float, float]:
    """Missing ends from `default`; where that would turn the axis over, from its length.

    >>> filled((None, 5.0), (0.0, 9.0)), filled((12.0, None), (0.0, 9.0))
    ((0.0, 5.0), (12.0, 21.0))
    """
    low, high = (float(own if end is None else end) for end, own in zip(ends, default, strict=True))
    if low < high:
        return low, high
    length = default[1] - default[0]
    return (high - length, high) if ends[0] is None else (low, low + length)


def filled_decades(ends: Ends, default_log10: Sequence[float | int]) -> tuple[float, float]:
    """`filled` for a logarithmic axis; `default_log10` and the result are exponents."""
    low, high = (None if end is None else math.log10(end) for end in ends)
    return filled((low, high), default_log10)

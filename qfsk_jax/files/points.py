"""The rows of an error-rate table as a curve: each cell read, and the counts checked."""

import re
from decimal import Decimal
from typing import NamedTuple

from ..curves.curve import FerCurve
from ..errors import InputError
from .headers import Header, plain_name
from .numerals import evident_decimal_mark, is_missing, is_number, read_number
from .table import Row

_SUMMARIES = ("total", "totals", "sum", "mean", "average")
_LARGEST_DB = 100


class Point(NamedTuple):
    row: Row
    snr_db: float
    fer: Decimal | None  # None for an empty cell, 0 for no errors
    frames: int | None
    errors: int | None


def read_points(header: Header, delimiter: str, notes: list[str]) -> list[Point]:
    """A point for each row that holds one. Any other row with content is noted or refused."""
    rows = [row for row in header.body if not row.comment and row.cells != header.names]
    used = header.columns.values()
    mark = evident_decimal_mark(cell for row in rows for i in used for cell in row.cells[i : i + 1])
    snr_column = header.columns.get("ebn0", header.columns.get("esn0", 0))
    points = []
    for row in rows:
        cells = _aligned(row.cells, len(header.names), delimiter)
        filled = any(is_number(_bare(cell)) for i in used for cell in cells[i : i + 1])
        prose = delimiter == " " and len(cells) != len(header.names) and not is_number(cells[0])
        if prose or not filled or plain_name(cells[0]) in _SUMMARIES:
            notes.append(f"{row.place} is not a point and was left out")
            continue
        exact = (
            delimiter == " "
        )  # with no delimiter to hold its place, an empty cell shifts the rest
        if len(cells) > len(header.names) or len(cells) < (
            len(header.names) if exact else max(used) + 1
        ):
            hint = "; decimal commas need quotes or semicolons" * (
                delimiter == "," and len(cells) > len(header.names)
            )
            raise InputError(
                f"{row.place} has {len(cells)} cells, the header {len(header.names)}{hint}"
            )
        row = row._replace(cells=cells + [""] * (len(header.names) - len(cells)))
        point = _read_point(row, header, snr_column, mark)
        if point.frames == 0 or (point.fer is None and None in (point.frames, point.errors)):
            notes.append(f"{row.place} has no result and was left out")
        else:
            points.append(point)
    if not points:
        raise InputError("there are no points under the header")
    return points


def curve_from_points(points: list[Point], shift_db: float, notes: list[str]) -> FerCurve:
    """With counts where every point has them, or has two of FER, frames and errors."""
    seen: dict[float, Point] = {}
    for point in points:
        first = seen.setdefault(point.snr_db, point)
        if first is not point:
            raise InputError(
                f"{first.row.place} and {point.row.place} are both at {point.snr_db:g} dB; choose "
                "one curve with --where COLUMN=VALUE, or add up repeated runs"
            )
    levels = [point.snr_db + shift_db for point in points]
    if any(point.errors is None for point in points):
        _note_rounding(points, notes)
    counts = [_counts(point) for point in points]
    known = [count for count in counts if count is not None]
    if len(known) == len(points):
        return FerCurve(levels, frames=[f for f, _ in known], errors=[e for _, e in known])
    if any(point.frames is not None or point.errors is not None for point in points):
        place = points[counts.index(None)].row.place
        notes.append(f"{place} gives no whole counts of frames and errors, so none are used")
    rates = [c[1] / c[0] if c else p.fer for c, p in zip(counts, points, strict=True)]
    return FerCurve(levels, rates)


def _aligned(cells: list[str], width: int, delimiter: str) -> list[str]:
    filled = [cell for cell in cells if cell]
    if delimiter == "\t" and len(cells) > width == len(filled):  # runs of tabs that line up text
        return filled
    return cells if any(cells[width:]) else cells[:width]


def _bare(cell: str) -> str:
    return re.sub(r"^(?:<=?|\u2264)|\s*db$", "", cell, flags=re.IGNORECASE).strip()


def _read_point(row: Row, header: Header, snr_column: int, mark: str | None) -> Point:
    def fault(column: int, cause: str) -> InputError:
        name = header.names[column] or f"column {column + 1}"
        return InputError(f"{row.place}: {name} is {row.cells[column][:40]!r}, {cause}")

    def small_number(column: int) -> Decimal:
        # An SNR in dB or a rate never runs to thousands, so either mark is a decimal mark.
        cell = _bare(row.cells[column])
        value = read_number(cell, "," if "," in cell else ".")
        if value is None:
            raise fault(column, "not a number")
        return value

    def count(role: str) -> int | None:
        column = header.columns.get(role)
        if column is None or is_missing(row.cells[column]):
            return None
        readings = {read_number(row.cells[column], each) for each in mark or ".,"}
        whole = {int(value) for value in readings if value is not None and value == int(value) >= 0}
        if len(whole) > 1:
            raise fault(column, "which reads two ways; write counts without separators")
        if not whole:
            raise fault(column, "not a count")
        return whole.pop()

    snr_db = small_number(snr_column)
    if abs(snr_db) > _LARGEST_DB or row.cells[snr_column].startswith(("<", "\u2264")):
        raise fault(snr_column, "not a plausible SNR in dB")
    fer, column = None, header.columns.get("fer")
    if column is not None and not is_missing(cell := row.cells[column]):
        in_percent = re.search("%|percent", header.names[column].lower()) and "%" not in cell
        fer = small_number(column).scaleb(-2 if in_percent else 0)
        if not 0 <= fer <= 1:
            raise fault(column, "not between 0 and 1; for percentages put (%) in the header")
        if cell.startswith(("<", "\u2264")):
            fer = Decimal(0)
    frames, errors, parts = count("frames"), count("errors"), (count("undetected"), count("erased"))
    if parts[0] is not None and parts[1] is not None:
        errors = parts[0] + parts[1]
    if frames is not None and errors is not None and errors > frames:
        raise InputError(f"{row.place} has more errors ({errors}) than frames ({frames})")
    return Point(row, float(snr_db), fer, frames, errors)


def _last_digit(value: Decimal) -> float:
    return 10.0 ** int(value.as_tuple().exponent)


def _counts(point: Point) -> tuple[int, int] | None:
    """Frames and errors, the missing one worked out from the FER."""
    frames, errors, fer = point.frames, point.errors, point.fer
    if frames is None:
        return (round(errors / fer), errors) if errors and fer else None
    if fer is None:
        return None if errors is None else (frames, errors)
    nearest = round(fer * frames) if errors is None else errors
    if abs(nearest / frames - float(fer)) <= max(_last_digit(fer), 1e-6 * float(fer)):
        return frames, nearest
    if errors is None:
        return None
    raise InputError(
        f"{point.row.place}: FER {fer:g} is not {errors} errors / {frames} frames; name the right "
        "columns with --errors-column and --frames-column, or leave them out with --no-counts"
    )


def _note_rounding(points: list[Point], notes: list[str]) -> None:
    """A column of fixed decimals rounds small rates to one digit, or to nothing."""
    rates = [point.fer for point in points if point.fer is not None]
    steps = {_last_digit(rate) for rate in rates if rate}
    if len(steps) == 1 and len(rates) > 2 and min(rates) < 10 * (step := steps.pop()) <= max(rates):
        notes.append(f"FER is rounded to steps of {step:g}, so the lowest points are rough")

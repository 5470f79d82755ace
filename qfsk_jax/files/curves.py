"""Error-rate curves from a user's file."""

import math
import unicodedata
from collections.abc import Mapping
from pathlib import Path
from statistics import mode
from typing import NamedTuple

from ..curves.curve import FerCurve
from ..errors import InputError, require_at_most
from .headers import Header, find_column, find_header, list_columns, plain_name
from .numerals import read_number
from .points import Point, curve_from_points, read_points
from .table import read_table
from .text import MIB, decode_text, read_bytes

MAX_TABLE_BYTES = 4 * MIB
MAX_TABLE_ROWS = 20_000

# Columns that tell one system from another: a single curve has a single value in each.
_SETTINGS = frozenset(
    [
        "bound",
        "channel",
        "code",
        "crc",
        "curve",
        "decoder",
        "g1",
        "g2",
        "generators",
        "k",
        "label",
        "list",
        "listsize",
        "maxlist",
        "memory",
        "modulation",
        "q",
        "scheme",
        "series",
    ]
)


class CurveFile(NamedTuple):
    """The curves, keyed by the `metric` column ("" without one), and what the reader left out."""

    curves: dict[str, FerCurve]
    notes: list[str]


def read_curves(
    path: Path | str,
    *,
    n: int,
    bits: int | float,
    columns: Mapping[str, str] | None = None,
    where: Mapping[str, str] | None = None,
    counts: bool = True,
) -> CurveFile:
    """Read FER against Eb/N0 from CSV, plain text or JSON, as `qfsk gap` does.

    Args:
        path: The table. Its encoding, delimiter, decimal mark and header are detected.
        n: Channel symbols a frame; with `bits` it turns a column of Es/N0 into Eb/N0.
        bits: Message bits a frame.
        columns: A name, or a number from 1, for any of `ebn0`, `esn0`, `fer`, `frames` and
            `errors` that the header leaves in doubt.
        where: Keep only the rows that have these values in these columns.
        counts: False ignores the columns of frames and errors.
    """
    if not (0 < n < math.inf and 0 < bits < math.inf):
        raise InputError(f"n and bits must be positive, not {n} and {bits}")
    columns = {role: str(name) for role, name in (columns or {}).items()}
    if unknown := columns.keys() - {"ebn0", "esn0", "fer", "frames", "errors"}:
        raise InputError(f"columns takes ebn0, esn0, fer, frames and errors, not {min(unknown)!r}")
    if not counts and columns.keys() & {"frames", "errors"}:
        raise InputError("--no-counts contradicts --frames-column and --errors-column")
    content, notes = read_bytes(Path(path), MAX_TABLE_BYTES), []
    try:
        table = read_table(decode_text(content, notes))
        require_at_most("the number of rows", len(table.rows), MAX_TABLE_ROWS)
        header = find_header(table.rows, columns, counts)
        points = read_points(header, table.delimiter, notes)
        for name, value in (where or {}).items():
            points = _select(points, header, name, str(value))
        _check_settings(points, header, {"n": n, "bits": bits}, notes)
        shift_db = 0.0 if "ebn0" in header.columns else 10 * math.log10(n / bits)
        groups = _by_metric(points, header, notes)
        curves = {name: curve_from_points(group, shift_db, notes) for name, group in groups.items()}
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error
    return CurveFile(curves, [f"{path}: {note}" for note in notes])


def _spelling(label: str) -> str:
    """What is left of a label when case, spacing and a final full stop are disregarded."""
    return " ".join(unicodedata.normalize("NFKC", label).casefold().split()).rstrip(".")


def _groups(points: list[Point], column: int) -> dict[str, list[Point]]:
    """The points under each label of a column, named by the label's commonest form."""
    groups: dict[str, list[Point]] = {}
    for point in points:
        groups.setdefault(_spelling(point.row.cells[column]), []).append(point)
    return {mode(point.row.cells[column] for point in group): group for group in groups.values()}


def _by_metric(points: list[Point], header: Header, notes: list[str]) -> dict[str, list[Point]]:
    column = find_column(header.names, "metric")
    if column is None:
        return {"": points}
    groups = _groups(points, column)
    if "" in groups and len(groups) > 1:
        raise InputError(f"{groups[''][0].row.place} names no metric, though other rows do")
    for name, group in groups.items():
        forms = sorted({point.row.cells[column] for point in group} - {name})
        notes += [f"metric {form!r} is taken to be {name!r}" for form in forms]
    return groups


def _select(points: list[Point], header: Header, name: str, value: str) -> list[Point]:
    column = find_column(header.names, name)
    if column is None:
        raise InputError(f"--where: no column {name!r}; {list_columns(header.names)}")
    kept = [point for point in points if _spelling(point.row.cells[column]) == _spelling(value)]
    if not kept:
        found = ", ".join(map(repr, list(_groups(points, column))[:14]))
        raise InputError(f"--where: no row has {name} = {value!r}; the values are {found}")
    return kept


def _check_settings(
    points: list[Point], header: Header, given: Mapping[str, int | float], notes: list[str]
) -> None:
    for column, name in enumerate(header.names):
        if column in header.columns.values():
            continue
        values, key = [value for value in _groups(points, column) if value], plain_name(name)
        # "bits" and "n" also name counts of what was simulated, which differ in every row.
        agrees = any(read_number(value, ".") == given.get(key) for value in values)
        counter = key in given and not agrees and len(values) > len(points) / 2
        if len(values) > 1 and (key in _SETTINGS or key in given) and not counter:
            raise InputError(
                f"column {name!r} has {len(values)} values, so this is more than one curve; "
                f"choose one, as in --where {f'{name}={values[0]}'!r}"
            )
        if key in given and len(values) == 1 and not agrees:
            notes.append(f"column {name!r} says {values[0]}, but --{key} is {given[key]:g}")

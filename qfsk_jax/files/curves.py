"""Error-rate curves from a user's file."""

import math
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import NamedTuple

from ..curves.curve import FerCurve
from ..errors import InputError
from .containers.reading import find_reader
from .containers.variable import MAX_ARRAY_BYTES
from .table import read_table
from .tables.blocks import Block, text_blocks
from .tables.columns import CHOOSABLE, find_curves
from .tables.points import Point, curve_from_points, read_points
from .tables.roles import meaning, plain_name
from .tables.rows import aligned_rows
from .tables.selection import by_label, check_settings, rate_mismatch, select_curve, select_rows
from .tables.variables import variable_block
from .text import MIB, decode_text, naming, read_bytes, require_size

MAX_TABLE_BYTES = 4 * MIB
_MOST_NOTES = 20


class CurveFile(NamedTuple):
    """The curves by name ("" for a file's only one), and what the reader left out or doubts."""

    curves: dict[str, FerCurve]
    notes: list[str]


class MetricName(str):
    """The name of a curve that comes from a `metric` column alone."""


class _Request(NamedTuple):
    n: int
    bits: int | float
    columns: Mapping[str, str]
    where: Mapping[str, str]
    counts: bool
    snr_offset_db: float | None


def read_curves(
    path: Path | str,
    *,
    n: int,
    bits: int | float,
    columns: Mapping[str, str | int] | None = None,
    where: Mapping[str, object] | None = None,
    counts: bool = True,
    snr_offset_db: int | float | None = None,
    curve: str | int | None = None,
) -> CurveFile:
    """Read FER against Eb/N0 from CSV, plain text, JSON, .mat or .npz, as `qfsk gap` does.

    Curves that are stacked, side by side, or told apart by a column such as `metric` are each
    named by their title, header or label.

    Args:
        path: The table. Its encoding, delimiter, decimal mark and header are detected.
        n: Channel symbols a frame; with `bits` it turns a column of Es/N0 into Eb/N0.
        bits: Message bits a frame.
        columns: A name, or a number from 1, for any of `ebn0`, `esn0`, `fer`, `success`, `frames`
            and `errors` that the header leaves in doubt. Several, with commas, are several curves.
        where: Keep only the rows that have these values in these columns.
        counts: False ignores the columns of frames and errors.
        snr_offset_db: Added to the SNR column. One named only `SNR` is then taken for Eb/N0.
        curve: Keep only the curve with this name, or this number from 1.
    """
    if not (0 < n < math.inf and 0 < bits < math.inf):
        raise InputError(f"n and bits must be positive, not {n} and {bits}")
    if not math.isfinite(snr_offset_db or 0):
        raise InputError(f"the SNR offset must be a finite number, not {snr_offset_db}")
    chosen, kept = ({k: str(v) for k, v in (each or {}).items()} for each in (columns, where))
    if unknown := chosen.keys() - set(CHOOSABLE):
        raise InputError(f"columns takes {', '.join(CHOOSABLE)}, not {min(unknown)!r}")
    if not counts and chosen.keys() & {"frames", "errors"}:
        raise InputError("--no-counts contradicts --frames-column and --errors-column")
    offset_db = None if snr_offset_db is None else float(snr_offset_db)
    request, notes = _Request(n, bits, chosen, kept, counts, offset_db), []
    content = read_bytes(Path(path), MAX_ARRAY_BYTES)
    with naming(path):
        if reader := find_reader(content, Path(path).suffix.lower()):
            blocks = [variable_block(reader, content, ",".join(chosen.values()).split(","))]
        else:
            require_size("the text", len(content), MAX_TABLE_BYTES)
            blocks = text_blocks(read_table(decode_text(content, notes)), notes)
        found = _named_points(blocks, request, notes)
        names = list(found) if curve is None else [select_curve(list(found), str(curve))]
        trusted = {"frames", "errors"} <= chosen.keys() and not chosen.keys() & {"fer", "success"}
        curves = {name: curve_from_points(found[name], trusted, notes) for name in names}
    notes = list(dict.fromkeys(notes))
    if len(notes) > _MOST_NOTES:
        notes[_MOST_NOTES:] = [f"and {len(notes) - _MOST_NOTES} more notes"]
    return CurveFile(curves, [f"{path}: {note}" for note in notes])


def _named_points(
    blocks: list[Block], request: _Request, notes: list[str]
) -> dict[str, list[Point]]:
    """Each curve's points. A table goes on with an earlier one if no title or SNR parts them."""
    curves: list[tuple[str, set[float], list[Point]]] = []
    latest: dict[str, int] = {}
    title, has_titles = "", len({block.title for block in blocks[1:]} - {"", blocks[0].title}) > 0
    for block in blocks:
        title = block.title or title if has_titles else ""
        for label, points in _curves_in(block, request, notes):
            name = label if not title else f"{title}, {label}" if label else title
            levels = {point.ebn0_db for point in points}
            if name in latest and curves[latest[name]][1].isdisjoint(levels):
                _, earlier_levels, earlier = curves[latest[name]]
                notes.append(
                    f"{points[0].row.place} goes on with the curve of {earlier[0].row.place}"
                )
                earlier_levels.update(levels)
                earlier.extend(points)
            else:
                latest[name] = len(curves)
                curves.append((name, levels, points))
    if not curves:
        raise InputError("there are no points under the header")
    if len(latest) < len(curves) or (len(curves) > 1 and "" in latest):
        return {f"{i}: {name}".strip(": "): points for i, (name, _, points) in enumerate(curves, 1)}
    return {name: points for name, _, points in curves}


def _curves_in(
    block: Block, request: _Request, notes: list[str]
) -> Iterator[tuple[str, list[Point]]]:
    n, bits, chosen, where, counts, offset_db = request
    curves = find_curves(block, chosen, counts=counts, snr_is_ebn0=offset_db is not None)
    rows, names_snr = aligned_rows(block, curves, notes), chosen.keys() & {"ebn0", "esn0"}
    for label, at in curves:
        shift_db = 0.0 if at["snr"] == at.get("ebn0") else 10 * math.log10(n / bits)
        points, empty = read_points(rows, block.names, at, shift_db + (offset_db or 0.0))
        if not names_snr and meaning(name := block.names[at["snr"]]).role == "snr":
            notes.append(f"{name!r} plus the offset is taken for Eb/N0; if not, give --esn0-column")
        if len(curves) == 1:  # side by side, curves differ in length
            notes += [f"{row.place} has no result and was left out" for row in empty]
        elif not points:
            notes.append(f"curve {label!r} has no points")
        if not (points := select_rows(points, block.names, where)):
            continue
        others = {i: name for i, name in enumerate(block.names) if i not in at.values()}
        check_settings(points, others, {"n": n, "bits": bits}, notes)
        if offset_db is None and (mismatch := rate_mismatch(points, at, n, bits)):
            notes.insert(0, mismatch)
            if not names_snr:
                points = [point._replace(status="rate-mismatch") for point in points]
        metrics = [i for i, name in others.items() if plain_name(name) == "metric"]
        for name, group in by_label(points, others, notes).items():
            is_metric = not label and any(p.row.cells[i] == name for i in metrics for p in group)
            yield MetricName(name) if is_metric else ", ".join(filter(None, (label, name))), group

"""Rows go to standard output; progress and warnings go to standard error."""

import csv
import json
import math
import sys
from collections.abc import Mapping, Sequence
from typing import Any

from rich.console import Console
from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

Row = Mapping[str, Any]
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def print_rows(rows: Sequence[Row], format: str, columns: Sequence[str] = ()) -> None:
    """Print flat rows. None is an empty cell; `columns` gives the header when there is no row."""
    columns = list(dict.fromkeys([*columns, *(name for row in rows for name in row)]))
    cells = [[_plain(row.get(name)) for name in columns] for row in rows]
    if format == "json":
        objects = (json.dumps(dict(zip(columns, line, strict=True))) for line in cells)
        print("[" + ",\n ".join(objects) + "]")
    elif format == "csv":
        writer = csv.writer(sys.stdout, lineterminator="\n")
        writer.writerow(columns)
        writer.writerows([_csv_cell(value) for value in line] for line in cells)
    else:
        _print_table(columns, cells)


def warn(message: str) -> None:
    print(f"qfsk: {message}", file=sys.stderr)


def progress_bar() -> Progress:
    """A rich progress display that shows on a terminal only, and clears itself."""
    console = Console(stderr=True)
    return Progress(
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TimeElapsedColumn(),
        console=console,
        transient=True,
        redirect_stdout=False,
        disable=not console.is_terminal,
    )


def _plain(value: Any) -> Any:
    value = value.item() if hasattr(value, "item") else value
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_cell(value: Any) -> Any:
    if isinstance(value, bool):
        return str(value).lower()
    # A spreadsheet would run such text as a formula.
    return f"'{value}" if isinstance(value, str) and value.startswith(_FORMULA_STARTS) else value


def _print_table(columns: list[str], cells: list[list[Any]]) -> None:
    # Not rich's table: it cuts digits off to fit the terminal, and is slow for long sweeps.
    lines = [columns, *([_table_cell(value) for value in line] for line in cells)]
    widths = [max(len(text) for text in column) for column in zip(*lines, strict=True)]
    is_text = [any(isinstance(line[index], str) for line in cells) for index in range(len(columns))]
    for line in lines:
        padded = (
            text.ljust(width) if left else text.rjust(width)
            for text, width, left in zip(line, widths, is_text, strict=True)
        )
        print("  ".join(padded).rstrip())


def _table_cell(value: Any) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.5g}" if not 1e5 <= abs(value) < 1e12 else f"{value:.0f}"
    return str(value).lower() if isinstance(value, bool) else str(value)

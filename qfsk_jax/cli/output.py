"""Rows go to standard output; progress and warnings go to standard error."""

import contextlib
import functools
import json
import math
import re
import sys
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence

Row = Mapping[str, object]
# A spreadsheet runs a cell that starts like this as a formula. Where its separator is a semicolon
# or a tab, it starts a cell after each of those, and quotes in the middle of a line do not stop it.
_FORMULA_START = re.compile(r"""(?:^|(?<=[;\t\r\n]))(?=[ "]*[-=+@])|^(?=[\t\r])""")
_NEEDS_QUOTES = re.compile(r'[,;"\t\r\n]')


def print_rows(rows: Sequence[Row], format: str, columns: Sequence[str] = ()) -> None:
    """Print flat rows. None is an empty cell; `columns` gives the header when there is no row."""
    columns = list(dict.fromkeys([*columns, *(name for row in rows for name in row)]))
    cells = [[_plain(row.get(name)) for name in columns] for row in rows]
    if format == "json":
        objects = (json.dumps(dict(zip(columns, line, strict=True))) for line in cells)
        print("[" + ",\n ".join(objects) + "]")
    elif format == "csv":
        sys.stdout.writelines(map(csv_line, [columns, *cells]))
    else:
        _print_table(columns, cells)


def csv_line(values: Iterable[object]) -> str:
    """One line of CSV in which text stays text, whichever separator a spreadsheet expects.

    >>> print(csv_line([-1.5, None, True, "x;=1+1;"]), end="")
    -1.5,,true,"x;'=1+1;"
    """
    return (",".join(map(_csv_cell, values)) or '""') + "\n"


def warn(message: str) -> None:
    print(f"qfsk: {_printable(message)}", file=sys.stderr)


@contextlib.contextmanager
def warnings_as_lines() -> Iterator[None]:
    """Show each of Python's warnings as one line, once, however many places raise it."""
    warn_once = functools.cache(warn)
    with warnings.catch_warnings():
        if not sys.warnoptions:
            warnings.simplefilter("default", UserWarning)
        warnings.showwarning = lambda message, *_, **__: warn_once(" ".join(str(message).split()))
        yield


def _plain(value: object) -> object:
    value = getattr(value, "item", lambda: value)()
    return None if isinstance(value, float) and not math.isfinite(value) else value


def _csv_cell(value: object) -> str:
    if not isinstance(value, str):
        return "" if value is None else str(value).lower()
    text = _FORMULA_START.sub("'", value)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _printable(text: str) -> str:
    """Line breaks and a terminal's control codes, written out as escapes."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


def _print_table(columns: list[str], cells: list[list[object]]) -> None:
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


def _table_cell(value: object) -> str:
    if value is None:
        return "-"
    if isinstance(value, float):
        return f"{value:.5g}" if not 1e5 <= abs(value) < 1e12 else f"{value:.0f}"
    if not isinstance(value, str):
        return str(value).lower()
    # Escaped here, and not as it is written, so that the columns still line up.
    encoding = sys.stdout.encoding or "utf-8"
    return _printable(value).encode(encoding, "backslashreplace").decode(encoding)

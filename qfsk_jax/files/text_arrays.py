"""A matrix of real or complex numbers from CSV or plain text."""

import re

import numpy as np

from ..errors import InputError
from .headers import plain_name
from .numerals import evident_decimal_mark, is_missing, read_number
from .table import Row, read_table

_MOST_TITLE_LINES = 100
_INDEX_NAMES = ("", "frame", "index", "row", "time")
_LIST_NAMES = ("message", "codeword")  # a whole frame in one cell, as our commands print it


def read_text_array(text: str, index_names: tuple[str, ...] = ()) -> np.ndarray:
    """The numbers under any title and header, less the columns that only number the rows."""
    if text.startswith("# Created by Octave"):
        raise InputError("this is Octave's text format; save it with save('-v7', ...)")
    printed = re.match(r"frame +(?:message|codeword)\b", text)  # its commas are not delimiters
    table = read_table(text, " " if printed else None)
    rows = [row for row in table.rows if not row.comment]
    header, rows = _split_header(rows)
    width = max(_filled_width(row.cells) for row in [*rows, *header])
    names = [plain_name(name) for row in header for name in row.cells[:width]]
    listed = [column for column, name in enumerate(names) if name in _LIST_NAMES]
    skipped = 0
    if len(listed) == 1 and width > listed[0]:
        cells = (row.cells[listed[0] : listed[0] + 1] for row in rows)
        lists = (re.split(r"\s*,\s*|\s+", "".join(cell)) for cell in cells)
        rows = [Row(row.place, each) for row, each in zip(rows, lists, strict=True)]
        width = len(rows[0].cells)
    else:
        while skipped < len(names) - 1 and names[skipped] in _INDEX_NAMES + index_names:
            skipped += 1
    for row in rows:
        if _filled_width(row.cells) != width:
            raise InputError(
                f"{row.place} has {_filled_width(row.cells)} values where others have {width}; "
                "is the file cut short?"
            )
    mark = _decimal_mark(rows, table.delimiter)
    values = np.array([_read_row(row, width, mark) for row in rows])
    order = np.real(values[:, :skipped]).tolist()
    if order != sorted(order):
        raise InputError(f"the rows are not in the order of {header[0].cells[0] or 'the index'}")
    return values[:, skipped:]


def _filled_width(cells: list[str]) -> int:
    return next(count for count in range(len(cells), 0, -1) if cells[count - 1])


def _split_header(rows: list[Row]) -> tuple[list[Row], list[Row]]:
    """The header, if any, and the rows of numbers."""
    if rows[1:] and set(_LIST_NAMES) & set(map(plain_name, rows[0].cells)):
        return rows[:1], rows[1:]
    shares = [_share_of_values(row) for row in rows[:_MOST_TITLE_LINES]]
    widths = [_filled_width(row.cells) for row in rows[:_MOST_TITLE_LINES]]
    widest = max((width for width, share in zip(widths, shares, strict=True) if share), default=0)
    # A row with damaged cells is still data, to be refused rather than taken for a title.
    data = (i for i, share in enumerate(shares) if share == 1 or (share and widths[i] == widest))
    first = next(data, None)
    if first is None:
        raise InputError("there is no row of numbers in it")
    if rows[first + 1 :] and _numbers_columns(rows[first], rows[first + 1]):
        first += 1
    width = _filled_width(rows[first].cells)
    header = [row for row in rows[:first] if _filled_width(row.cells) == width]
    return header[-1:], rows[first:]


def _share_of_values(row: Row) -> float:
    cells = [cell for cell in row.cells if cell][:9]
    broken = [is_missing(cell) or re.fullmatch(r"(?i)[-+]?inf|#.+[#!?]", cell) for cell in cells]
    read = [any(_read_cell(cell, mark) is not None for mark in ".,") for cell in cells]
    return sum(bool(a or b) for a, b in zip(broken, read, strict=True)) / len(cells)


def _numbers_columns(row: Row, following: Row) -> bool:
    """Whether this is pandas' header 0, 1, 2..., after an index or above fractions."""
    labels = row.cells[1:] if not row.cells[0] else row.cells
    counting = labels == [str(column) for column in range(len(labels))]
    return counting and (not row.cells[0] or any("." in cell for cell in following.cells))


def _decimal_mark(rows: list[Row], delimiter: str) -> str:
    def parts():
        return (part for row in rows for cell in row.cells for part in _parts(cell))

    if mark := evident_decimal_mark(parts()):
        return mark
    # Every cell with a mark looks like 1,250. If all cells do, those are three decimals.
    for mark in ",." if delimiter == ";" else ",":
        marked = [mark in part for part in parts() if part]
        if any(marked) and not all(marked):
            example = next(part for part in parts() if mark in part)
            raise InputError(f"{example!r} reads two ways; save without thousands separators")
        if any(marked):
            return mark
    return "."


def _parts(cell: str) -> list[str]:
    """The real and imaginary parts of a cell such as `(1-2j)` or `1 - 2i`, or the cell alone."""
    if not cell.endswith(("i", "j", "j)", "i)")):
        return [cell]
    text = cell.strip("()").replace(" ", "").replace("\u2212", "-").replace("+-", "-")[:-1]
    parts = re.split(r"(?<=[\d.])(?=[-+])", text, maxsplit=1)
    return parts if len(parts) == 2 else ["0", text]


def _read_cell(cell: str, mark: str) -> float | complex | None:
    numbers = [read_number(part, mark) for part in _parts(cell)]
    values = [float(number) for number in numbers if number is not None]
    if len(values) < len(numbers):
        return None
    return values[0] if len(values) == 1 else complex(*values)


def _read_row(row: Row, width: int, mark: str) -> list[float | complex]:
    values = []
    for column, cell in enumerate(row.cells[:width]):
        try:  # the common case, twenty times as fast
            value = float(cell if mark == "." else cell.replace(".", "?").replace(",", "."))
        except ValueError:
            value = _read_cell(cell, mark)
        if value is None:
            found = "empty" if not cell else f"{cell[:40]!r}, not a number"
            raise InputError(f"{row.place}, column {column + 1} is {found}")
        values.append(value)
    return values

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
    names = [plain_name(name) for name in header[: _filled_width(header)]]
    if listed := [column for column, name in enumerate(names) if name in _LIST_NAMES][:1]:
        words = ("".join(row.cells[listed[0] : listed[0] + 1]) for row in rows)
        symbols = (re.split(r"\s*,\s*|\s+", word) for word in words)
        rows = [Row(row.place, each) for row, each in zip(rows, symbols, strict=True)]
        names = []
    width = len(names) or max(_filled_width(row.cells) for row in rows)
    remarks = {column for column in range(len(names)) if _holds_only_text(rows, column)}
    columns = [column for column in range(width) if column not in remarks]
    if not columns:
        raise InputError("there is no column of numbers in it")
    for row in rows:
        if not columns[-1] < _filled_width(row.cells) <= width:
            raise InputError(
                f"{row.place} has {_filled_width(row.cells)} values where others have {width}; "
                "is the file cut short?"
            )
    mark = _decimal_mark(rows, table.delimiter)
    values = np.array([_read_row(row, columns, mark) for row in rows])
    if not names:
        return values
    names = [names[column] for column in columns]
    indices = [i for i, name in enumerate(names) if name in _INDEX_NAMES + index_names]
    order = np.real(values[:, indices]).tolist()
    if order != sorted(order):
        raise InputError(f"the rows are not in the order of {names[indices[0]] or 'the index'}")
    kept = [i for i in range(len(names)) if i not in indices]
    numbered = [re.fullmatch(r"(\D+)(\d{1,9})", names[i]) for i in kept]
    numbers = [(found[1], int(found[2])) for found in numbered if found]
    if len(numbers) == len(kept) and len({stem for stem, _ in numbers}) == 1:  # tone2, tone0, ...
        kept = [i for _, i in sorted(zip(numbers, kept, strict=True))]
    return values[:, kept]


def _holds_only_text(rows: list[Row], column: int) -> bool:
    cells = (cell for row in rows for cell in row.cells[column : column + 1] if cell)
    return not any(map(_is_value, cells))


def _filled_width(cells: list[str]) -> int:
    return next((count for count in range(len(cells), 0, -1) if cells[count - 1]), 0)


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """The header, if any, and the rows of numbers."""
    if rows[1:] and set(_LIST_NAMES) & set(map(plain_name, rows[0].cells)):
        return rows[0].cells, rows[1:]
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
    return header[-1].cells if header else [], rows[first:]


def _share_of_values(row: Row) -> float:
    cells = [cell for cell in row.cells if cell][:9]
    return sum(map(_is_value, cells)) / len(cells)


def _is_value(cell: str) -> bool:
    """A number, or what a program writes in place of one."""
    broken = is_missing(cell) or re.fullmatch(r"(?i)[-+]?inf|#.+[#!?]", cell)
    return bool(broken) or any(_read_cell(cell, mark) is not None for mark in ".,")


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


def _read_row(row: Row, columns: list[int], mark: str) -> list[float | complex]:
    values = []
    for column in columns:
        cell = row.cells[column]
        try:  # the common case, twenty times as fast
            value = float(cell if mark == "." else cell.replace(".", "?").replace(",", "."))
        except ValueError:
            value = _read_cell(cell, mark)
        if value is None:
            found = "empty" if not cell else f"{cell[:40]!r}, not a number"
            raise InputError(f"{row.place}, column {column + 1} is {found}")
        values.append(value)
    return values

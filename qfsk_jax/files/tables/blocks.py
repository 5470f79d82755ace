"""The tables stacked in a text, each with its title and header."""

import re
from itertools import islice
from statistics import mode
from typing import NamedTuple

from ...errors import InputError, LimitError, require_at_most
from ..numerals import is_number
from ..table import Row, Table, split_to_width
from .roles import is_unit, leading_names, names_a_curve, plain_name

MAX_TABLE_ROWS = 20_000
MAX_TABLE_COLUMNS = 1000
MAX_TABLE_CELLS = 2**21
_LONGEST_TITLE = 60


class Block(NamedTuple):
    names: list[str]
    body: list[Row]
    delimiter: str
    title: str = ""
    above: list[str] | None = None  # the row over the names, where a spreadsheet names its curves


def text_blocks(table: Table, notes: list[str]) -> list[Block]:
    """Every header, with the rows under it."""
    rows, cells = [], 0
    for row in table.rows():
        rows.append(row)
        if len(rows) > MAX_TABLE_ROWS or (cells := cells + len(row.cells)) > MAX_TABLE_CELLS:
            raise LimitError(
                f"it is past the limit of {MAX_TABLE_ROWS:,} rows or {MAX_TABLE_CELLS:,} cells"
            )
    data = [index for index, row in enumerate(rows) if _is_data(row)]
    headers = _named_headers(rows, set(data), table.delimiter)
    if not headers and not data:
        raise InputError("found no header with Eb/N0 and FER, and no row of numbers")
    if not headers and names_a_curve([rows[index].cells[0] for index in data]):
        return [_transposed([rows[index] for index in data], table.delimiter)]
    headers = headers or _unnamed_headers(rows, data)
    if not rows[min(headers)].comment:  # then later comments are only comments
        headers = {index: names for index, names in headers.items() if not rows[index].comment}
    blocks, end, is_data = [], len(rows), set(data)
    for index, names in sorted(headers.items(), reverse=True):
        require_at_most("the number of columns", len(names), MAX_TABLE_COLUMNS)
        start = max(index, 0)
        while start and start - 1 not in is_data and start - 1 not in headers:
            start -= 1
        body = rows[index + 1 : end]
        if body and len(body[0].cells) == len(names) and _is_units(body[0]):
            units = [unit.strip("()[]-") for unit in body.pop(0).cells]
            names = [f"{n} ({unit})" if unit else n for n, unit in zip(names, units, strict=True)]
        if table.delimiter == " " and any(names) and not all(names):
            known = ", ".join(filter(None, names))
            notes.append(f"{rows[index].place} does not name every column; it begins {known}")
        above = rows[index - 1].cells if index > 0 else None
        blocks.append(
            Block(names, body, table.delimiter, _title(rows[start : max(index, 0)]), above)
        )
        end = start
    return blocks[::-1]


def _named_headers(rows: list[Row], data: set[int], delimiter: str) -> dict[int, list[str]]:
    """The rows that name a curve's columns, by position, each split as the rows under it are."""
    headers, widths = {}, []
    # Backwards, since a title such as "FER against Eb/N0" can pass for a header.
    for index, row in reversed(list(enumerate(rows))):
        above = rows[index - 1].cells if index and index - 1 not in data else []
        may_name_snr = re.search("n[0o]|snr", plain_name("".join([*above, *row.cells][:2000])))
        if may_name_snr and not is_number(row.cells[0]) and (widths or not (data or headers)):
            width = mode(reversed(widths[-20:] or [len(row.cells)]))
            if names := _names_in(row, width, above, delimiter):
                headers[index], widths = names, []
                continue
        if index in data:
            widths.append(len(row.cells))
    return headers


def _names_in(row: Row, width: int, above: list[str], delimiter: str) -> list[str] | None:
    names, leading = split_to_width(row, width), leading_names(row.text)
    merged = [name or over for name, over in zip(names, above, strict=False)] + names[len(above) :]
    options = [names, merged]  # a spreadsheet's cell may span two rows
    # Single spaces part the names and their words alike, and remarks may follow them.
    if len(leading) == width or (delimiter == " " and len(leading) < width < len(row.cells)):
        options.insert(len(names) == width, leading + [""] * (width - len(leading)))
    return next((each for each in options if names_a_curve(each[:MAX_TABLE_COLUMNS])), None)


def _unnamed_headers(rows: list[Row], data: list[int]) -> dict[int, list[str]]:
    """The row over the numbers, whatever it says, and its repeats; or else no names."""
    widest = max(len(rows[index].cells) for index in data)
    first = next(index for index in data if len(rows[index].cells) > widest / 2)
    width = len(rows[first].cells)
    for row in reversed(rows[:first]):
        if len(names := split_to_width(row, width)) == width and not _is_units(row):
            return {index: names for index, other in enumerate(rows) if other.cells == row.cells}
    return {first - 1: [""] * width}


def _transposed(rows: list[Row], delimiter: str) -> Block:
    """A curve written across the page, its names down the first column."""
    if len({len(row.cells) for row in rows}) > 1:
        raise InputError("the table runs across, and its rows differ in length")
    require_at_most("the number of points", len(rows[0].cells), MAX_TABLE_ROWS)
    require_at_most("the number of rows of a table that runs across", len(rows), MAX_TABLE_COLUMNS)
    names, *points = map(list, zip(*(row.cells for row in rows), strict=True))
    return Block(
        names, [Row(f"column {i + 2}", cells) for i, cells in enumerate(points)], delimiter
    )


def _title(rows: list[Row]) -> str:
    """A line that says it is the title, or else the first of the last paragraph."""
    texts = [row.text.strip(' \t,;|"') for row in rows]
    marked = [re.match(r"(?i)(?:title|running|name|label)\s*[:=]\s*(.+)", text) for text in texts]
    start = max((i for i, row in enumerate(rows) if row.follows_blank), default=0)
    title = next((found[1] for found in reversed(marked) if found), "".join(texts[start:][:1]))
    return " ".join(title[:_LONGEST_TITLE].split())


def _is_data(row: Row) -> bool:
    numbers = (cell for cell in row.cells if is_number(cell.removesuffix("dB")))
    return not row.comment and len(list(islice(numbers, 2))) + is_number(row.cells[0]) > 1


def _is_units(row: Row) -> bool:
    return all(is_unit(cell) or re.fullmatch(r"[(\[].*[)\]]", cell) for cell in row.cells)

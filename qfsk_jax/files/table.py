"""Text or JSON as rows of cells, before any cell is given a meaning."""

import csv
import json
import re
from collections import Counter
from typing import Any, NamedTuple

from ..errors import InputError
from .numerals import is_number

_DELIMITERS = "\t;|,"  # in order of precedence: a comma may also be a decimal mark
_SAMPLE_LINES = 200
_SAMPLE_CHARACTERS = 400
# Not a column headed "#", nor a spreadsheet's "#N/A" or "#DIV/0!".
_COMMENT = re.compile(r"\s*(?:[#%]++(?! *[,;\t]\S|N/A|[A-Z/0]+[!?])|//)\s*")
_RULE = re.compile(r"[\s|+:\-=_\u2500-\u257f]*(?:[-=_\u2500-\u257f]{3})[\s|+:\-=_\u2500-\u257f]*")
_JSON_START = re.compile(r'(?:\s++|(?://|#).*+)*+(?=\{\s*["}]|\[\s*[\[{\]])')
_BARS = str.maketrans("\u2502\u2503", "||")


class Row(NamedTuple):
    place: str  # "line 3", for messages
    cells: list[str]
    comment: bool = False


class Table(NamedTuple):
    rows: list[Row]
    delimiter: str  # " " for any run of white space


def read_table(text: str, delimiter: str | None = None) -> Table:
    """Split text into rows, leaving out the empty ones. Titles and comments stay."""
    if start := _JSON_START.match(text):
        return Table(_json_rows(text[start.end() :]), ",")
    lines = re.split(r"\r\n|\r|\n", text.translate(_BARS))
    declared = re.fullmatch(r'"?sep=([\t;|,])"?', lines[0].strip(" "), re.IGNORECASE)
    delimiter = str(declared[1]) if declared else delimiter or _find_delimiter(lines)
    rows, texts, number = [], [], 1 if declared else 0
    while number < len(lines):
        line, place = lines[number], f"line {number + 1}"
        number += 1
        comment = _COMMENT.match(line)
        if comment:
            line = line[comment.end() :]
        elif _opens_quote(line):  # a quoted cell may run over a few lines
            ends = [
                i for i in range(number, min(number + 9, len(lines))) if lines[i].count('"') % 2
            ]
            if ends:
                line, number = " ".join([line, *lines[number : ends[0] + 1]]), ends[0] + 1
        cells = [] if _RULE.fullmatch(line[:_SAMPLE_CHARACTERS]) else _split(line, delimiter)
        if any(cells):
            rows.append(Row(place, cells, comment is not None))
            texts.append(line)
    widths = Counter(len(row.cells) for row in reversed(rows) if not row.comment).most_common(1)
    for index, (row, line) in enumerate(zip(rows[:_SAMPLE_LINES], texts, strict=False)):
        if widths and (row.comment or delimiter == " "):
            rows[index] = row._replace(cells=_as_header(line, row.cells, widths[0][0]))
    return Table(rows, delimiter)


def _as_header(line: str, cells: list[str], width: int) -> list[str]:
    """A line of names split to the table's width: names hold spaces, and comments are free text."""
    if len(cells) == width or any(map(is_number, cells[:_SAMPLE_LINES])):
        return cells
    splits = (re.split(r"\s\s+|\t", line.strip()), _split(line, ","), _split(line, " "))
    return next((names for names in splits if len(names) == width), cells)


def _opens_quote(line: str) -> bool:
    return line.count('"') % 2 == 1 and re.search(r'(?:^|[\t;|,] *)"', line) is not None


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":
        # A unit in brackets belongs to the name before it, and "%" or "dB" to the number.
        cell = r'"[^"]*"|[^ \t]+(?: ?\([^()\d]*\)| ?\[[^\[\]\d]*\]| %| dB\b)?'
        return [found.strip('"').strip() for found in re.findall(cell, line)]
    if '"' not in line:
        return [cell.strip() for cell in line.split(delimiter)]
    try:
        cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    except csv.Error as error:
        raise InputError(f"a quoted cell cannot be read: {error}") from error
    return [cell.strip() for cell in cells]


def _find_delimiter(lines: list[str]) -> str:
    """Each line votes for the delimiter that leaves most of its digits inside whole numbers."""
    votes: Counter[str] = Counter()
    data = [line for line in lines if re.search(r"\d", line) and not _COMMENT.match(line)]
    for line in data[:_SAMPLE_LINES]:
        line = line[:_SAMPLE_CHARACTERS]
        scores = {delimiter: _digits_in_numbers(line, delimiter) for delimiter in _DELIMITERS}
        if not any(scores[delimiter] for delimiter in "\t;|") and all(
            _is_value(cell) for cell in _split(line, " ") if "," in cell
        ):
            scores[" "] = _digits_in_numbers(line, " ")
        best = max(scores, key=scores.__getitem__)
        votes[best] += scores[best]
    return votes.most_common(1)[0][0] if votes.total() else ","


def _digits_in_numbers(line: str, delimiter: str) -> int:
    cells = [cell for cell in _split(line, delimiter) if cell]
    values = [cell for cell in cells if _is_value(cell)] if len(cells) > 1 else []
    return sum(character.isdigit() for cell in values for character in cell)


def _is_value(cell: str) -> bool:
    parts = re.split(r"(?<=\d)\s*[-+]\s*", cell.strip("()").rstrip("ij"), maxsplit=1)
    return not cell.endswith(",") and all(is_number(part.removesuffix("dB")) for part in parts)


def _json_rows(text: str) -> list[Row]:
    """A list of objects or of rows, one object a line, or an object of columns."""
    values, position, text = [], 0, text.strip()
    try:
        while position < len(text):
            value, position = json.JSONDecoder(parse_int=str).raw_decode(text, position)
            values.append(value)
            while text[position : position + 1].isspace():
                position += 1
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON, or cut short: {error}") from error
    records = values[0] if len(values) == 1 else values
    if isinstance(records, dict):
        records = _records_within(records)
    if all(isinstance(record, dict) for record in records):
        names = list(dict.fromkeys(name for record in records for name in record))
        records = [names, *([record.get(name) for name in names] for record in records)]
    if not all(isinstance(record, list) for record in records):
        raise InputError("the JSON is not a list of objects, one for each point")
    return [
        Row(f"record {index}", ["" if cell is None else str(cell).strip() for cell in record])
        for index, record in enumerate(records)
    ]


def _records_within(whole: dict[str, Any]) -> list[Any]:
    lists = {name: value for name, value in whole.items() if isinstance(value, list) and value}
    nested = [value for value in lists.values() if isinstance(value[0], dict)]
    if len(nested) == 1:
        return nested[0]
    if nested or len({len(column) for column in lists.values()}) > 1:
        raise InputError(f"the JSON holds lists that are not one table: {', '.join(lists)}")
    return [list(lists), *map(list, zip(*lists.values(), strict=True))] if lists else [whole]

"""Which column of an error-rate table holds what."""

import re
import unicodedata
from collections.abc import Mapping
from typing import NamedTuple

from ..errors import InputError
from .numerals import is_number
from .table import Row

_UNIT = r"(?:frame|block|word|codeword|packet)"
_NUMBER_OF = r"(?:n|no|nb|num|number|total)?(?:of)?"
_MEASURED = r"(?:sim|simulated|measured)?"
_SNR_END = r"(?:snr)?(?:in)?(?:db)?(?:s|vec|range|list)?"
_NAMES = {
    "ebn0": rf"(?:snr)?(?:frac)?(?:eb(?:over|to)?n[0o]|snrperbit){_SNR_END}",
    "esn0": rf"(?:snr)?(?:frac)?(?:es(?:over|to)?n[0o]|snrpersymbol){_SNR_END}",
    "snr": r"snr(?:in)?(?:db)?s?",
    "fer": rf"{_MEASURED}(?:(?:f|bl|w|c|cw|p)ers?|{_UNIT}error(?:rate|ratio|prob|probability))"
    + _MEASURED,
    "ber": r"ber|ser|(?:bit|symbol)errorrate",
    "frames": rf"{_NUMBER_OF}(?:{_UNIT}s|trials|fra)(?:sent|simulated|total)?|{_UNIT}count",
    "errors": rf"{_NUMBER_OF}{_UNIT}?(?:errors|errs|errorcount)|(?:n|num){_UNIT}?err|{_UNIT}err|fe",
    "undetected": r"undetected(?:errors)?",
    "erased": r"erased|erasures",
}
_SCALED = re.compile(
    r"[(\[].*(?:10\s*[-\u2212^*]|[x\u00d7*]\s*1|1e|ppm|\u2030|log|\blin|million|thousand)"
)
_BRACKETS = r"\([^()]*\)|\[[^\[\]]*\]"


class Header(NamedTuple):
    names: list[str]
    columns: dict[str, int]  # from a role, a key of _NAMES, to its position
    body: list[Row]


def plain_name(name: str) -> str:
    """Letters and digits alone: `$E_b/N_0$ (dB)` becomes `ebn0db`."""
    name = re.sub(r"\\(?:mathrm|text|rm)|\\", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]", "", name.casefold())


def find_column(names: list[str], wanted: str) -> int | None:
    """The position of the column with that name, or with that number counted from 1."""
    for simplify in (str.strip, plain_name):
        found = [i for i, name in enumerate(names) if name and simplify(name) == simplify(wanted)]
        if len(found) > 1:
            raise InputError(f"several columns are named {wanted!r}; give its number, from 1")
        if found:
            return found[0]
    return int(wanted) - 1 if wanted.isdecimal() and 0 < int(wanted) <= len(names) else None


def list_columns(names: list[str]) -> str:
    shown = ", ".join(repr(name[:30]) for name in names[:14] if name)
    return f"the columns are {shown}" if shown else f"there are {len(names)} columns and no header"


def find_header(rows: list[Row], chosen: Mapping[str, str], counts: bool) -> Header:
    """Skip titles, and settle each role's column: by the user's choice, else by its name."""
    names, body = _split_header(rows)
    columns = {}
    for role, wanted in chosen.items():
        column = find_column(names, wanted)
        if column is None:
            raise InputError(f"--{role}-column: no column {wanted!r}; {list_columns(names)}")
        if column in columns.values():
            raise InputError(f"column {wanted!r} is given for two purposes")
        columns[role] = column
    if {"ebn0", "esn0"} <= columns.keys():
        raise InputError("give --ebn0-column or --esn0-column, not both")

    rivals = {"ebn0": "esn0", "esn0": "ebn0", "undetected": "errors", "erased": "errors"}
    for role in ("ebn0", "esn0", "fer", *("frames", "errors", "undetected", "erased") * counts):
        if role in columns or rivals.get(role) in columns:
            continue
        found = [i for i, name in enumerate(names) if _role(name) == role]
        found = [i for i in found if i not in columns.values()]
        if len(found) > 1:
            which = " and ".join(f"{i + 1} ({names[i]!r})" for i in found)
            option = "errors" if rivals.get(role) == "errors" else role
            raise InputError(f"columns {which} could each be {role}; choose with --{option}-column")
        if found:
            columns[role] = found[0]
    if not {"undetected", "erased"} <= columns.keys():  # either alone is only part of the errors
        columns = {role: i for role, i in columns.items() if role not in ("undetected", "erased")}
    _require_complete(names, columns, "errors" in chosen)
    return Header(names, columns, body)


def _role(name: str) -> str | None:
    spellings = (plain_name(name), plain_name(re.sub(_BRACKETS, "", name)))
    matches = (r for text in spellings for r, known in _NAMES.items() if re.fullmatch(known, text))
    return next(matches, None)


def _split_header(rows: list[Row]) -> tuple[list[str], list[Row]]:
    named = [index for index, row in enumerate(rows) if _names_curve(row.cells)]
    data = [index for index, row in enumerate(rows) if _is_data(row)]
    if not named and not data:
        raise InputError("found no header with Eb/N0 and FER, and no row of numbers")
    if named:
        # A title such as "FER against Eb/N0" can pass for a header; the true one comes last.
        first = next((index for index in data if index > named[0]), len(rows))
        index = max(index for index in named if index < first)
    elif _names_curve([rows[index].cells[0] for index in data]):
        return _transposed([rows[index] for index in data])
    else:
        widest = max(len(rows[index].cells) for index in data)
        first = next(index for index in data if len(rows[index].cells) > widest / 2)
        width = len(rows[first].cells)
        above = [i for i in range(first) if len(rows[i].cells) == width and not _is_units(rows[i])]
        if not above:
            return [""] * width, rows[first:]
        index = above[-1]
    names, body = rows[index].cells, rows[index + 1 :]
    if body and len(body[0].cells) == len(names) and _is_units(body[0]):
        units = [unit.strip("()[]-") for unit in body[0].cells]
        names = [f"{n} ({unit})" if unit else n for n, unit in zip(names, units, strict=True)]
        body = body[1:]
    return names, body


def _transposed(rows: list[Row]) -> tuple[list[str], list[Row]]:
    """A curve written across the page, its names down the first column."""
    if len({len(row.cells) for row in rows}) > 1:
        raise InputError("the table runs across, and its rows differ in length")
    names, *points = map(list, zip(*(row.cells for row in rows), strict=True))
    return names, [Row(f"column {index + 2}", cells) for index, cells in enumerate(points)]


def _names_curve(names: list[str]) -> bool:
    roles = {_role(name) for name in names}
    return bool(roles & {"ebn0", "esn0", "snr"} and roles & {"fer", "ber", "errors", "erased"})


def _is_data(row: Row) -> bool:
    return not row.comment and sum(map(is_number, row.cells)) > 1


def _is_units(row: Row) -> bool:
    return all(re.fullmatch(rf"|-|db|%|lin|linear|{_BRACKETS}", cell.lower()) for cell in row.cells)


def _require_complete(names: list[str], columns: dict[str, int], errors_chosen: bool) -> None:
    roles = {_role(name): name for name in names}
    if not columns.keys() & {"ebn0", "esn0"}:
        if "snr" in roles:
            raise InputError(
                f"column {roles['snr']!r} may be Eb/N0 or Es/N0, which differ by the bits a symbol "
                f"carries; say which with --ebn0-column or --esn0-column {roles['snr']!r}"
            )
        options = "--ebn0-column" + ("" if "fer" in columns else " and --fer-column")
        raise InputError(
            f"no Eb/N0 column ({list_columns(names)}); give {options}, by name or number"
        )
    counted = "frames" in columns and bool(columns.keys() & {"errors", "erased"})
    if "fer" not in columns and not counted:
        raise InputError(
            f"no column of frame error rates ({list_columns(names)}); give --fer-column, "
            "or --frames-column and --errors-column"
        )
    checked = {"fer", "frames"} <= columns.keys()
    if "ber" in roles and "errors" in columns and not errors_chosen and not checked:
        name = names[columns["errors"]]
        if not re.search(rf"{_UNIT}|^fe$", plain_name(name)):
            raise InputError(
                f"beside {roles['ber']!r}, column {name!r} may not count frames; "
                f"if it does, say --errors-column {name!r}"
            )
    for column in columns.values():
        if _SCALED.search(unicodedata.normalize("NFKC", names[column]).lower()):
            raise InputError(
                f"column {names[column]!r} seems scaled; write dB, and plain rates and counts"
            )

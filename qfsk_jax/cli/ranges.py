"""Reading a numeric option: a value, a list or a range."""

import decimal
import math
import typing

from cyclopts import ArgumentCollection

from ..errors import InputError, require_at_most

MAX_GRID_POINTS = 1_000_000


def parse_floats(text: str, option: str) -> list[float]:
    """The values of `option`: numbers and inclusive ranges, separated by commas.

    >>> parse_floats("-1:0:0.5,3", "--ebn0")
    [-1.0, -0.5, 0.0, 3.0]
    """
    return [float(value) for value in _parse(text, option)]


def parse_ints(text: str, option: str) -> list[int]:
    """`parse_floats` for whole numbers; `1e6` is one."""
    values = _parse(text, option)
    for value in values:
        if value != value.to_integral_value():
            raise InputError(f"{option} takes whole numbers, not {value}")
    return [int(value) for value in values]


def parse_int(text: str, option: str) -> int:
    """One whole number."""
    values = parse_ints(text, option)
    if len(values) != 1:
        raise InputError(f"{option} takes one number here, not {text!r}")
    return values[0]


def parse_ends(text: str | None, option: str) -> list[float | None] | None:
    """An interval, either end of which may be left out.

    >>> parse_ends("-2:5", "--xlim"), parse_ends("1e-9:", "--ylim")
    ([-2.0, 5.0], [1e-09, None])
    """
    if text is None:
        return None
    parts = text.replace(",", ":").split(":")
    if len(parts) != 2:
        raise InputError(f"write {option} as LOW:HIGH, not {text!r}")
    return [float(_number(part, option)) if part.strip() else None for part in parts]


def refuse_fractions(arguments: ArgumentCollection) -> None:
    """Check what was typed for every `int` option of a command, before cyclopts rounds it."""
    for argument in arguments:
        for token in argument.tokens if _takes_int(argument.hint) else ():
            try:
                value = decimal.Decimal(token.value)
            except decimal.InvalidOperation:
                continue  # 0x1f is whole, and cyclopts refuses what is no number
            if not (value.is_finite() and math.isfinite(value)):
                raise InputError(f"{argument.name}: {token.value!r} is not a finite number")
            if value != value.to_integral_value():
                raise InputError(f"{argument.name} takes whole numbers, not {token.value}")


def _takes_int(hint: object) -> bool:
    """True of `int`, `int | None`, `tuple[int, ...]`, `Literal[1, 2]` and the like."""
    return hint is int or type(hint) is int or any(map(_takes_int, typing.get_args(hint)))


def _parse(text: str, option: str) -> list[decimal.Decimal]:
    # Decimal steps are exact, so 0.1:0.3:0.1 ends on 0.3 and equals the list written out.
    values: list[decimal.Decimal] = []
    for item in text.split(","):
        parts = [_number(part, option) for part in item.split(":")]
        if len(parts) > 3:
            raise InputError(f"{option}: write a range as START:STOP:STEP, not {item!r}")
        start, stop = parts[0], parts[min(1, len(parts) - 1)]
        step = parts[2] if len(parts) == 3 else decimal.Decimal(1)
        if float(step) == 0 or (stop - start) / step < 0:
            raise InputError(
                f"{option}: the range {item!r} never reaches its end in steps of {step}"
            )
        count = int((stop - start) / step) + 1
        require_at_most(f"the number of values of {option}", len(values) + count, MAX_GRID_POINTS)
        values += [start + index * step for index in range(count)]
    return values


def _number(text: str, option: str) -> decimal.Decimal:
    try:
        value = decimal.Decimal(text.strip().replace("−", "-"))
        if math.isfinite(value):
            return value
    except (decimal.InvalidOperation, ValueError):
        pass
    raise InputError(f"{option}: {text!r} is not a finite number")

"""Options that several commands share, and the reading of numbers."""

import dataclasses
import decimal
import math
from typing import Annotated, Literal

from cyclopts import Parameter

from ..codes.catalogue import NamedCode, named_code
from ..codes.code import Code
from ..errors import InputError, require_at_most

MAX_GRID_POINTS = 1_000_000

Format = Annotated[Literal["table", "csv", "json"], Parameter(help="How to print the rows.")]
# A value, a list `2,4,16` or an inclusive range `5:7:0.25`, for parse_floats or parse_ints.
Numbers = Annotated[str, Parameter(allow_leading_hyphen=True)]
OptionalNumbers = Annotated[str | None, Parameter(allow_leading_hyphen=True)]
ChannelName = Annotated[
    str,
    Parameter(help="noncoherent, coherent, rayleigh, bpsk, jammed or jammed:PROBABILITY:POWER_DB."),
]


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


@Parameter(name="*", group="Code")
@dataclasses.dataclass(frozen=True, kw_only=True)
class CodeOptions:
    code: str | None = None
    """A name from `qfsk codes`."""
    q: int | None = None
    """The field's size: 2, 4, ... 256."""
    gen: tuple[str, ...] = ()
    """A generator, x^0 first (1,a,1) or octal (0o133); give it once for each output."""
    crc: str | None = None
    """The CRC polynomial, written as the generators are."""
    k: int | None = None
    """Message symbols a frame."""
    tail_biting: bool = False
    """End in the starting state, with no tail."""

    def entry(self, default_name: str | None = None) -> NamedCode | None:
        """The catalogue entry that these options start from, if any."""
        if self.code is not None and (self.gen or self.q is not None):
            raise InputError("give either --code or --q with --gen, not both")
        name = self.code if self.code is not None or self.gen else default_name
        if name is None or self.q is not None:
            return None
        return named_code(name)

    def build(self, default_name: str | None = None) -> Code:
        """The code. With --code, the options --k, --crc and --tail-biting change the named one."""
        if (entry := self.entry(default_name)) is not None:
            base = entry.code
            return Code(
                base.q,
                base.generators,
                base.k if self.k is None else self.k,
                base.crc if self.crc is None else self.crc,
                base.tail_biting or self.tail_biting,
            )
        if self.q is None or not self.gen or self.k is None:
            given = {"--q": self.q, "--gen": self.gen or None, "--k": self.k}
            missing = ", ".join(option for option, value in given.items() if value is None)
            raise InputError(f"give --code NAME, or --q, --gen and --k (missing: {missing})")
        crc = (1,) if self.crc is None else self.crc
        return Code(self.q, self.gen, self.k, crc, self.tail_biting)

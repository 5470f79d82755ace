"""The options that describe a code."""

import dataclasses

from cyclopts import Parameter

from ..codes.catalogue import NamedCode, named_code
from ..codes.code import Code
from ..errors import InputError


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

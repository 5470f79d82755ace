"""The options for a figure's limits, which `bounds`, `solve`, `gap` and `compare` share."""

import dataclasses
from pathlib import Path

from cyclopts import Parameter

from ..errors import InputError
from ..plots.limits import Ends, checked_limits
from .options import OptionalNumbers
from .ranges import parse_ends


@Parameter(name="*", group="Figure")
@dataclasses.dataclass(frozen=True, kw_only=True)
class LimitOptions:
    xlim: OptionalNumbers = None
    """The horizontal axis as LOW:HIGH; either end may be left out."""
    ylim: OptionalNumbers = None
    """The vertical axis, such as 1e-6:1 or 1e-20: for a FER."""

    def ends(self, *, is_x_logarithmic: bool = False, is_fer: bool = True) -> dict[str, Ends]:
        """`xlim` and `ylim` as the plots take them."""
        axes = {"xlim": (self.xlim, is_x_logarithmic), "ylim": (self.ylim, is_fer)}
        return {
            name: checked_limits(f"--{name}", parse_ends(text, f"--{name}"), is_logarithmic=is_log)
            for name, (text, is_log) in axes.items()
        }

    def require_figure(self, figure: Path | None) -> None:
        if figure is None and self != NO_LIMITS:
            raise InputError("--xlim and --ylim set a figure's limits; give --figure too")


NO_LIMITS = LimitOptions()

"""`qfsk solve`."""

import functools
from typing import Literal

from ..sweeps.grids import solve_sweep
from .bound_grid import GridOptions
from .bound_options import BoundOptions
from .options import Format, Numbers
from .ranges import parse_floats

_GRID, _OPTIONS = GridOptions(), BoundOptions()


def solve(
    unknown: Literal["ebn0", "bits", "n"],
    /,
    *,
    fer: Numbers = "1e-4",
    grid: GridOptions = _GRID,
    options: BoundOptions = _OPTIONS,
    format: Format = "table",
) -> None:
    """Find the least Eb/N0, the most bits or the least n at which a bound meets a target FER.

    Give what `qfsk bounds` takes, less the unknown. The column `solution` is the continuous
    answer; `bits` and `n` are whole numbers that meet the target.

    Args:
        unknown: What to solve for.
        fer: Target frame error rates.
    """
    sweep = functools.partial(solve_sweep, unknown=unknown)
    grid.run(sweep, options, format, fer=parse_floats(fer, "--fer"))

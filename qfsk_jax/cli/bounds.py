"""`qfsk bounds`."""

from ..errors import InputError
from ..sweeps.grids import sweep
from .bound_grid import GridOptions
from .bound_options import BoundOptions
from .options import Format

_GRID, _OPTIONS = GridOptions(), BoundOptions()


def bounds(
    *, grid: GridOptions = _GRID, options: BoundOptions = _OPTIONS, format: Format = "table"
) -> None:
    """Evaluate bounds on the frame error rate at every combination of the values given.

    Give --n, one of --bits and --rate, and one of --ebn0 and --esn0. The column `status` marks
    each value that should not be quoted as it stands.
    """
    if grid.n is None:
        raise InputError("give --n, the number of channel symbols a frame")
    grid.run(sweep, options, format)

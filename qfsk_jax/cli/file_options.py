"""What the commands that read a user's file share."""

from pathlib import Path
from typing import Annotated

from cyclopts import Parameter

from ..errors import InputError
from ..files.arrays import OUTPUT_SUFFIXES, RawType
from ..files.atomic import require_writable

Axes = Annotated[
    str | None,
    Parameter(
        help="The array's axes, where its shape leaves doubt: an order of frame, symbol and (for "
        "envelopes) tone. `frame*symbol,tone` is a row for each symbol, frame after frame."
    ),
]
Variable = Annotated[str | None, Parameter(help="The variable to read from a .mat or .npz file.")]
Dtype = Annotated[
    RawType | None,
    Parameter(help="The file is raw little-endian samples of this type, as GNU Radio writes them."),
]

MAX_PRINTED_FRAMES = 2**20


def require_distinct(output: Path, source: Path) -> None:
    """Refuse an output that is an input under any name, links included."""
    try:
        same = output.samefile(source)
    except OSError:
        return
    if same:
        raise InputError(f"writing {output} would destroy the input {source}; choose another name")


def check_array_output(output: Path | None, *sources: Path) -> None:
    if output is None:
        return
    for source in sources:
        require_distinct(output, source)
    require_writable(output)
    if output.suffix.lower() not in OUTPUT_SUFFIXES:
        raise InputError(f"--out {output} must end in {', '.join(OUTPUT_SUFFIXES)}")

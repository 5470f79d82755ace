"""`qfsk spectrum`."""

from ..design.spectrum import distance_spectrum
from ..progress_bar import ProgressBar
from .code_options import CodeOptions
from .options import Format
from .output import print_rows, warn

_NO_CODE = CodeOptions()


def spectrum(
    *, code: CodeOptions = _NO_CODE, max_weight: int | None = None, format: Format = "table"
) -> None:
    """Count a code's codewords and error events of each weight, exactly, from d_min on.

    Parameters
    ----------
    max_weight
        The last weight to count. By default up to d_min + 6, as far as takes a few seconds.
    """
    with ProgressBar("preparing") as progress:
        counted = distance_spectrum(code.build(), max_weight, progress=progress)
    if counted.d_min is None:
        warn(f"no codeword has weight {counted.max_weight} or less; raise --max-weight")
    rows = [
        {"weight": weight, "codewords": counted.codewords[weight], "events": counted.events[weight]}
        for weight in range(counted.d_min or counted.max_weight + 1, counted.max_weight + 1)
    ]
    print_rows(rows, format, columns=("weight", "codewords", "events"))

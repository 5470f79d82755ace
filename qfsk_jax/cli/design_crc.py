"""`qfsk design crc`."""

from typing import Literal

from ..codes.notation import format_polynomial
from ..design import crc_search
from ..errors import InputError
from ..progress_bar import ProgressBar
from .code_options import CodeOptions
from .options import Format, Numbers
from .output import print_rows, warn
from .ranges import parse_ints

_NO_CODE = CodeOptions()


def design_crc(
    *,
    code: CodeOptions = _NO_CODE,
    degree: Numbers,
    rank_by: Literal["codewords", "events"] = "codewords",
    format: Format = "table",
) -> None:
    """Try every CRC of a degree, and print each one that ties for the best distance spectrum.

    With --code, the search is for that code's generators, k, termination and tones.

    Parameters
    ----------
    degree
        The number of CRC symbols: a value, a list or a range.
    rank_by
        What to have fewest of at d_min, then at d_min + 1, and so on.
    """
    if code.crc is not None:
        raise InputError("--crc is what this command finds; give --degree alone")
    if (code.crc_bits, code.crc_init, code.crc_xor) != (None, None, None):
        raise InputError("--degree sets the width, and --crc-init and --crc-xor change no distance")
    inner = code.build().linear().replace(crc=(1,))
    degrees = parse_ints(degree, "--degree")
    for each in degrees:
        crc_search.checked_frame(inner, each)
    with ProgressBar("preparing") as progress:
        designs = [
            crc_search.design_crc(inner, each, rank_by=rank_by, progress=progress)
            for each in degrees
        ]
    rows = []
    for each, design in zip(degrees, designs, strict=True):
        if not design.settled:
            warn(
                f"the CRCs of degree {each} tie up to weight {design.spectra[0].max_weight}; "
                "heavier words, too many to list, might still part them"
            )
        for found, spectrum in zip(design.codes, design.spectra, strict=True):
            d_min = spectrum.d_min or 0
            rows.append(
                {
                    "degree": each,
                    "crc": format_polynomial(found.crc),
                    "d_min": d_min,
                    "codewords": spectrum.codewords[d_min],
                    "events": spectrum.events[d_min],
                }
            )
    print_rows(rows, format)

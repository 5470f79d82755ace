"""The exhaustive search for distance-spectrum-optimal CRCs."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from ..codes.code import Code
from ..codes.properties import require_decodable
from ..codes.trellis import require_trellis_fits
from ..errors import InputError, LimitError, require_at_most, require_integer
from .census import expected_words
from .progress import Progress, silent
from .sieve import sieve
from .spectrum import MAX_WORK, Spectrum
from .symmetry import digits, symmetries_of
from .words import listing_work

MAX_REMAINDERS = 2**18
_TIE_WORK = 2e10
_WORK_PER_TEST = 3


@dataclass(frozen=True)
class CrcDesign:
    """Every CRC that ties for best, in lexicographic order.

    Attributes:
        codes: The inner code with each of those CRCs.
        spectra: The spectrum of each, to the last weight that was compared.
        settled: True if one CRC is left, or the tie is proved to last at every weight. False if
            heavier words, which might still break it, were too many to list.
    """

    codes: tuple[Code, ...]
    spectra: tuple[Spectrum, ...]
    settled: bool


def design_crc(
    inner: Code,
    degree: int,
    *,
    rank_by: Literal["codewords", "events"] = "codewords",
    progress: Progress = silent,
) -> CrcDesign:
    """Try every CRC of a degree, and return those with the best distance spectrum.

    The rule of King, Ryan and Wesel (arXiv:2210.00026), section III: the largest d_min, then the
    fewest codewords at d_min, at d_min + 1, and so on.

    Args:
        inner: The code without a CRC. Its ``k`` stays the number of message symbols, and
            its puncturing pattern runs on over the CRC's.
        degree: The number of CRC symbols.
        rank_by: "codewords" or "events": what to count among the CRCs of the largest d_min.
        progress: Called with the name of a stage and the fraction of it that is done.

    Raises:
        LimitError: If Q^degree exceeds 2^18, or the inner code has too many light words.

    >>> design = design_crc(Code(4, ((1, 1, 1, 3, 2), (1, 2, 1, 2, 3)), k=64), degree=3)
    >>> design.codes[0].crc, design.spectra[0].d_min
    ((1, 3, 2, 3), 14)
    """
    if rank_by not in ("codewords", "events"):
        raise InputError(f"rank by 'codewords' or 'events', not {rank_by!r}")
    code = checked_frame(inner, degree)
    crcs = _all_crcs(code.q, code.crc_degree)
    counts = np.zeros((2, len(crcs), 1), np.int64)  # codewords and events; CRC; weight
    settled = True
    for weight in range(1, code.n + 1):
        found = counts[0].any()
        if found and _all_equivalent(code, crcs):
            break
        work = _work(code, weight, len(crcs))
        if found and work > _TIE_WORK:
            settled = False
            break
        _require_feasible(work, weight)
        codewords, events = sieve(code, crcs, weight, weight, progress)
        score = (events if rank_by == "events" else codewords)[:, 0]
        if not found and not codewords.all():
            score = codewords[:, 0]
        best = score == score.min()
        crcs = crcs[best]
        counts = np.concatenate([counts, np.stack([codewords, events])], axis=2)[:, best]
    return CrcDesign(
        tuple(code.replace(crc=tuple(crc)) for crc in crcs.tolist()),
        tuple(Spectrum(tuple(c), tuple(e)) for c, e in zip(*counts.tolist(), strict=True)),
        settled,
    )


def checked_frame(inner: Code, degree: int) -> Code:
    """The inner code with a stand-in CRC that sets the frame length, if the search can be made."""
    degree = require_integer("the CRC's degree", degree, least=0)
    if inner.crc_degree:
        raise InputError("the search takes the inner code alone, but this code already has a CRC")
    require_at_most(
        f"the degree of a CRC search over GF({inner.q})",
        degree,
        int(math.log2(MAX_REMAINDERS) // math.log2(inner.q)),
    )
    require_trellis_fits(inner)
    code = inner.replace(crc=(1,) * (degree + 1))
    require_decodable(code)
    # A word removes about one CRC in Q^degree, which foretells how far the sieve has to go.
    left, work = float(code.q**degree), 0.0
    for weight in range(1, code.n + 1):
        work += _work(code, weight, left)
        _require_feasible(work, weight)
        left *= math.exp(-expected_words(code, weight)[weight] / code.q**degree)
        if left < 1:
            break
    return code


def _work(code: Code, weight: int, crcs: int | float) -> float:
    words = float(expected_words(code, weight)[weight])
    return listing_work(code, weight) + words * crcs * _WORK_PER_TEST


def _require_feasible(work: float, weight: int) -> None:
    if work > 4 * MAX_WORK:
        raise LimitError(
            f"this CRC search needs the inner code's words of weight {weight}, about "
            f"{min(work, 1e18):.0e} operations or more; the limit is {4 * MAX_WORK:.1e}"
        )


def _all_crcs(q: int, degree: int) -> np.ndarray:
    """Constant term 1, since a scalar multiple is the same CRC, and a last term that is not 0."""
    crcs = digits(q, np.arange(q**degree, 2 * q**degree), degree + 1)
    return crcs[crcs[:, -1] != 0]


def _all_equivalent(code: Code, crcs: np.ndarray) -> bool:
    images = {symmetry(crcs[:1]).tobytes() for symmetry in symmetries_of(code)}
    return all(crc.tobytes() in images for crc in crcs)

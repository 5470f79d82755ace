"""The distance spectrum of a CRC-aided convolutional code."""

from dataclasses import dataclass

from ..codes.code import Code
from ..codes.properties import require_decodable
from ..codes.trellis import require_trellis_fits
from ..errors import LimitError, require_integer
from .counting import METHODS, Method
from .progress import Progress, silent

MAX_WORK = 3e11
_UNASKED_WORK = 5e10
_QUICK_WORK = 2e9
_WEIGHTS_PAST_D_MIN = 6


@dataclass(frozen=True)
class Spectrum:
    """Exact counts by Hamming weight in tones: entry ``w`` is for weight ``w``.

    Attributes:
        codewords: N_c, the nonzero codewords of the block code.
        events: N_t, the paths that leave state zero of the joint trellis of CRC and inner code at
            step 0 and first come back to it within the frame. Where the grouping into tones and
            the puncturing repeat only after several steps, each of those first steps is a start.
            A word that wraps round the end of the frame, or that the end cuts short, is a
            codeword but not an event.
    """

    codewords: tuple[int, ...]
    events: tuple[int, ...]

    @property
    def max_weight(self) -> int:
        """The last weight counted."""
        return len(self.codewords) - 1

    @property
    def d_min(self) -> int | None:
        """The minimum distance, or None if it lies past `max_weight`."""
        return next((weight for weight, count in enumerate(self.codewords) if count), None)


def distance_spectrum(
    code: Code, max_weight: int | None = None, *, progress: Progress = silent
) -> Spectrum:
    """Count the codewords and error events of each weight, exactly.

    N_c and N_t of King, Ryan and Wesel (arXiv:2210.00026), section III. Words that are several
    events of the inner code are included.

    Args:
        code: Any code. Two words are as far apart as the tones sent in which they differ.
        max_weight: The last weight to count; none past ``code.n`` is listed. By default d_min and
            as many of the next six weights as take a few seconds; the search for d_min itself
            gives up after about a minute.
        progress: Called with the name of a stage and the fraction of it that is done.

    Raises:
        LimitError: At once, if the count would take more than about five minutes.

    >>> spectrum = distance_spectrum(Code(4, ((1, 1, 1), (1, 2, 1)), k=64))
    >>> spectrum.d_min, spectrum.events[6], spectrum.codewords[6]
    (6, 6, 381)
    """
    require_decodable(code)
    if max_weight is None:
        return _near_d_min(code, progress)
    return _count(code, min(require_integer("the largest weight", max_weight), code.n), progress)


def _cheapest(code: Code, max_weight: int) -> tuple[float, Method]:
    options = []
    for method in METHODS.values():
        options.append((method.work(code, max_weight), method))
        if options[-1][0] < _QUICK_WORK / 100:
            break
    return min(options, key=lambda option: option[0])


def _count(code: Code, max_weight: int, progress: Progress) -> Spectrum:
    work, method = _cheapest(code, max_weight)
    if work > MAX_WORK:
        require_trellis_fits(code)
        reach = _heaviest_within(code, MAX_WORK, 0, max_weight)
        size = f"about {work:.0e}" if work < 1e18 else "over 1e+18"
        raise LimitError(
            f"counting this code's words to weight {max_weight} takes {size} operations; the limit "
            f"is {MAX_WORK:.0e}, which reaches weight {reach}"
        )
    codewords, events = method.run(code, max_weight, progress)
    return Spectrum(tuple(codewords), tuple(events))


def _heaviest_within(code: Code, work: float, low: int, high: int) -> int:
    """The largest weight up to ``high`` that costs at most ``work``; ``low`` if there is none."""
    while low < high:
        middle = (low + high + 1) // 2
        low, high = (middle, high) if _cheapest(code, middle)[0] <= work else (low, middle - 1)
    return low


def _near_d_min(code: Code, progress: Progress) -> Spectrum:
    """Raise the weight until a codeword turns up, then go on for as long as that is quick."""
    spectrum = Spectrum((0,), (0,))
    while spectrum.d_min is None:
        weight = spectrum.max_weight + 1
        work = _cheapest(code, weight)[0]
        if work > _UNASKED_WORK and weight > 1:
            return spectrum
        if work <= MAX_WORK:
            budget = min(MAX_WORK, max(_QUICK_WORK / 10, 1.5 * work))
            weight = _heaviest_within(code, budget, weight, min(code.n, 2 * weight + 16))
        spectrum = _count(code, weight, progress)
    wanted = min(spectrum.d_min + _WEIGHTS_PAST_D_MIN, code.n)
    last = _heaviest_within(code, _QUICK_WORK, min(spectrum.max_weight, wanted), wanted)
    if last > spectrum.max_weight:
        return _count(code, last, progress)
    return Spectrum(spectrum.codewords[: last + 1], spectrum.events[: last + 1])

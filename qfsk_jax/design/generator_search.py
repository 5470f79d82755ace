"""The search for the best non-catastrophic convolutional codes, with distance in tones."""

from dataclasses import dataclass
from itertools import islice
from typing import NamedTuple

import numpy as np

from ..codes.code import Code
from ..codes.field import symbol_bits
from ..codes.polynomial import Polynomial
from ..codes.properties import is_catastrophic
from ..codes.settings import Pattern
from ..codes.trellis import require_trellis_fits, trellis_states
from ..errors import InputError, require_at_most, require_integer
from .candidates import candidates
from .events import has_no_gap
from .layout import layout_of
from .paths import anchored_paths
from .progress import Progress, silent
from .shortlist import screen
from .weights import endless_trellis

MAX_SEARCH_BRANCHES = 2**17
MAX_OUTPUTS = 16
MAX_TRIALS = 10**9
MAX_KEPT = 1000
WEIGHTS_COMPARED = 3
MAX_PERIOD = 256
_LARGEST_BATCH = 2**14
_FEWEST_TRIALS = 100


class RankedGenerators(NamedTuple):
    """A code, its free distance, and its events at weights d_free, d_free + 1 and d_free + 2."""

    generators: tuple[Polynomial, ...]
    d_free: int
    events: tuple[int, ...]


@dataclass(frozen=True)
class GeneratorDesign:
    """The best codes found, best first.

    Attributes:
        codes: Codes with different counts of events; of several with the same, the first found.
        exhaustive: Whether every code was tried, up to equivalence. If not, better ones may exist.
        trials: How many codes were tried.
    """

    codes: tuple[RankedGenerators, ...]
    exhaustive: bool
    trials: int


def design_generators(
    q: int,
    memory: int,
    outputs: int = 2,
    *,
    tones: int | None = None,
    puncture: Pattern | None = None,
    keep: int = 1,
    trials: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> GeneratorDesign:
    """Find the rate-1/``outputs`` code with the largest free distance and then the fewest events.

    Events are compared at d_free, d_free + 1 and d_free + 2, as `Spectrum` counts them. Every
    generator's lowest term is 1, which loses nothing, and at least one has degree ``memory``.

    Args:
        q: The size of the field.
        memory: The encoder's memory, in symbols.
        outputs: The number of generators.
        tones: As in `Code`. Distances count tones.
        puncture: As in `Code`. The search is for this pattern.
        keep: How many of the best codes to return.
        trials: The most codes to try. The search is exhaustive if there are no more than that,
            and otherwise draws that many at random. The default takes a few minutes at most.
        seed: Seeds the random draw.
        progress: Called with the name of a stage and the fraction of it that is done.

    >>> best = design_generators(q=4, memory=2).codes[0]
    >>> best.d_free, best.events[0]
    (6, 6)
    """
    shape = searchable_shape(q, memory, outputs, tones, puncture)
    layout, outputs = layout_of(shape), shape.outputs
    require_at_most("the number of codes to keep", require_integer("keep", keep), MAX_KEPT)
    random = np.random.default_rng(require_integer("the seed", seed, least=0))
    if trials is None:
        trials = max(
            _FEWEST_TRIALS,
            min(2**21, 2**35 // (trellis_states(shape) * shape.q)) // layout.period**2,
        )
    require_at_most("the number of trials", require_integer("trials", trials), MAX_TRIALS)

    polynomials, count, every_choice = candidates(shape.q, shape.memory, layout)
    exhaustive, total = count <= trials, min(count, trials)
    best: dict[tuple[int, ...], RankedGenerators] = {}
    done = 0
    while done < total:
        size = min(_LARGEST_BATCH, total - done, 16 + done)
        if exhaustive:
            choices = np.array(list(islice(every_choice, size)))
        else:
            choices = random.integers(len(polynomials), size=(size, outputs))
        best = _improved(shape, polynomials[choices], best, keep)
        done += size
        progress("generators", done / total)
    if not best:
        raise InputError(f"none of {total} random codes was non-catastrophic; raise the trials")
    return GeneratorDesign(tuple(best.values()), exhaustive, total)


def searchable_shape(
    q: int, memory: int, outputs: int, tones: int | None, puncture: Pattern | None
) -> Code:
    """A code with these settings and stand-in generators, if they are within the limits."""
    q, memory = require_integer("q", q, least=2), require_integer("the memory", memory)
    outputs = require_integer("the number of outputs", outputs, least=2)
    most = (MAX_SEARCH_BRANCHES.bit_length() - 1) // symbol_bits(q) - 1
    require_at_most(f"the memory of a generator search over GF({q})", memory, most)
    require_at_most("the number of outputs", outputs, MAX_OUTPUTS)
    shape = Code(q, [(1,) * (memory + 1)] * outputs, MAX_PERIOD, tones=tones, puncture=puncture)
    layout = layout_of(shape)
    require_trellis_fits(shape)
    require_at_most(
        "the number of steps before the tones' pattern repeats", layout.period, MAX_PERIOD
    )
    if outputs * sum(layout.pattern) <= len(layout.pattern):
        raise InputError("the puncturing leaves no redundancy: it must send over one output a step")
    return shape


def _improved(
    shape: Code, codes: np.ndarray, best: dict[tuple[int, ...], RankedGenerators], keep: int
) -> dict[tuple[int, ...], RankedGenerators]:
    """``best`` with the winners of a batch. Its keys are spectra from weight 0: less is better."""
    codes, screened_for = codes[codes[:, :, 0].any(axis=1) & codes[:, :, -1].any(axis=1)], None
    while len(codes):
        rival = max(best) if len(best) == keep else None
        if rival is not None and rival != screened_for:
            codes, screened_for = codes[screen(shape.q, layout_of(shape), codes, rival)], rival
            continue
        generators = tuple(map(tuple, codes[0].tolist()))
        codes = codes[1:]
        spectrum = _events(shape.replace(generators=generators), rival)
        if spectrum and spectrum not in best:
            events = tuple((shape.q - 1) * count for count in spectrum[-WEIGHTS_COMPARED:])
            found = RankedGenerators(generators, len(spectrum) - WEIGHTS_COMPARED, events)
            best = dict(sorted({**best, spectrum: found}.items())[:keep])
    return best


def _events(code: Code, rival: tuple[int, ...] | None) -> tuple[int, ...] | None:
    """Events by weight, up to scalar multiples; None if catastrophic or of too low a distance."""
    if is_catastrophic(code):
        return None
    trellis = endless_trellis(code)
    # No cycle has weight zero, so an event gains weight at least once in so many steps.
    patience = trellis.states * trellis.cycle
    end = patience + trellis.cycle
    d_free = trellis.lightest_events(trellis.distances_to_zero(0, end), end)[-1]
    if d_free < (len(rival) - WEIGHTS_COMPARED if rival else 1):
        return None
    counts = np.zeros(d_free + WEIGHTS_COMPARED, int)
    starts, end = range(trellis.cycle), end * len(counts)
    for paths in anchored_paths(trellis, starts, end, len(counts) - 1, one_event=True):
        single = has_no_gap(paths.inputs, code.memory) if trellis.memory > code.memory else ...
        counts += np.bincount(paths.weight[single], minlength=len(counts))
    return tuple(counts.tolist())

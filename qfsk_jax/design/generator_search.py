"""The search for the best non-catastrophic rate-1/n convolutional codes."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement, islice
from typing import NamedTuple

import numpy as np

from ..codes.code import Code
from ..codes.field import symbol_bits
from ..codes.properties import is_catastrophic
from ..errors import InputError, require_at_most, require_integer
from .paths import anchored_paths
from .progress import Progress, silent
from .shortlist import screen
from .symmetry import digits, symmetries
from .weights import weight_trellis

MAX_SEARCH_BRANCHES = 2**17
MAX_OUTPUTS = 8
MAX_TRIALS = 10**9
MAX_KEPT = 1000
WEIGHTS_COMPARED = 3
_LARGEST_BATCH = 2**14


class RankedGenerators(NamedTuple):
    """A code, its free distance, and its events at weights d_free, d_free + 1 and d_free + 2."""

    generators: tuple[tuple[int, ...], ...]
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
    keep: int = 1,
    trials: int | None = None,
    seed: int = 0,
    progress: Progress = silent,
) -> GeneratorDesign:
    """Find the rate-1/``outputs`` code with the largest free distance and then the fewest events.

    Events are compared at d_free, d_free + 1 and d_free + 2. Every generator has constant term 1,
    which loses nothing, and at least one has degree ``memory``.

    Args:
        q: The size of the field.
        memory: The encoder's memory, in symbols.
        outputs: The number of generators.
        keep: How many of the best codes to return.
        trials: The most codes to try. The search is exhaustive if there are no more than that,
            and otherwise draws that many at random. The default takes a few minutes at most.
        seed: Seeds the random draw.
        progress: Called with the name of a stage and the fraction of it that is done.

    >>> best = design_generators(q=4, memory=2).codes[0]
    >>> best.d_free, best.events[0]
    (6, 6)
    """
    q, memory, outputs = require_searchable(q, memory, outputs)
    require_at_most("the number of codes to keep", require_integer("keep", keep), MAX_KEPT)
    random = np.random.default_rng(require_integer("the seed", seed, least=0))
    if trials is None:
        trials = min(2**21, 2**35 // q ** (memory + 1))
    require_at_most("the number of trials", require_integer("trials", trials), MAX_TRIALS)

    polynomials, firsts = _by_equivalence(q, memory)
    partners = [math.comb(len(polynomials) - f + outputs - 2, outputs - 1) for f in firsts]
    exhaustive = sum(partners) <= trials
    total = sum(partners) if exhaustive else trials
    every_choice = _every_choice(len(polynomials), firsts, outputs)
    best: dict[tuple[int, ...], RankedGenerators] = {}
    done = 0
    while done < total:
        size = min(_LARGEST_BATCH, total - done, 16 + done)
        if exhaustive:
            choices = np.array(list(islice(every_choice, size)))
        else:
            choices = random.integers(len(polynomials), size=(size, outputs))
        best = _improved(q, polynomials[choices], best, keep)
        done += size
        progress("generators", done / total)
    if not best:
        raise InputError(f"none of {total} random codes was non-catastrophic; raise the trials")
    return GeneratorDesign(tuple(best.values()), exhaustive, total)


def require_searchable(q: int, memory: int, outputs: int) -> tuple[int, int, int]:
    """The three as Python integers, if they are within the search's limits."""
    q, memory = require_integer("q", q, least=2), require_integer("the memory", memory)
    outputs = require_integer("the number of outputs", outputs, least=2)
    most = (MAX_SEARCH_BRANCHES.bit_length() - 1) // symbol_bits(q) - 1
    require_at_most(f"the memory of a generator search over GF({q})", memory, most)
    require_at_most("the number of outputs", outputs, MAX_OUTPUTS)
    return q, memory, outputs


def _by_equivalence(q: int, memory: int) -> tuple[np.ndarray, list[int]]:
    """All generators, class by class, and where each class starts.

    Any code is equivalent to one whose earliest generator in this order starts a class. Dense
    generators come first, since good codes found early let the screen reject more.
    """
    polynomials = digits(q, np.arange(q**memory, 2 * q**memory), memory + 1)
    places = q ** np.arange(memory, -1, -1)
    least = polynomials @ places
    for symmetry in symmetries(q):
        least = np.minimum(least, symmetry(polynomials) @ places)
    order = np.lexsort((least, -np.count_nonzero(polynomials, axis=1)))
    return polynomials[order], np.flatnonzero(np.diff(least[order], prepend=0)).tolist()


def _every_choice(count: int, firsts: list[int], outputs: int) -> Iterator[tuple[int, ...]]:
    for first in firsts:
        for others in combinations_with_replacement(range(first, count), outputs - 1):
            yield first, *others


def _improved(
    q: int, codes: np.ndarray, best: dict[tuple[int, ...], RankedGenerators], keep: int
) -> dict[tuple[int, ...], RankedGenerators]:
    """``best`` with the winners of a batch. Its keys are spectra from weight 0: less is better."""
    codes, screened_for = codes[codes[:, :, -1].any(axis=1)], None
    while len(codes):
        rival = max(best) if len(best) == keep else None
        if rival is not None and rival != screened_for:
            codes, screened_for = codes[screen(q, codes, rival)], rival
            continue
        generators = tuple(map(tuple, codes[0].tolist()))
        codes = codes[1:]
        spectrum = _events(q, generators, len(rival) - WEIGHTS_COMPARED if rival else 0)
        if spectrum and spectrum not in best:
            events = tuple((q - 1) * count for count in spectrum[-WEIGHTS_COMPARED:])
            found = RankedGenerators(generators, len(spectrum) - WEIGHTS_COMPARED, events)
            best = dict(sorted({**best, spectrum: found}.items())[:keep])
    return best


def _events(q: int, generators: tuple, least_d_free: int) -> tuple[int, ...] | None:
    """Events by weight, up to scalar multiples; None if catastrophic or of too low a distance."""
    code = Code(q, generators, k=1)
    if is_catastrophic(code):
        return None
    trellis = weight_trellis(code)
    d_free = trellis.lightest_event(trellis.distances_to_zero(trellis.states)[-1])
    if d_free < least_d_free:
        return None
    counts = np.zeros(d_free + WEIGHTS_COMPARED, int)
    # No cycle has weight zero, so an event gains weight at least once in `states` steps.
    for paths in anchored_paths(trellis, trellis.states * len(counts), len(counts) - 1):
        counts += np.bincount(paths.weight[paths.last_departure == 0], minlength=len(counts))
    return tuple(counts.tolist())

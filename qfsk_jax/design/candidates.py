"""The sets of generators that a search has to try."""

import math
from collections.abc import Iterator
from itertools import combinations_with_replacement, product
from typing import NamedTuple

import numpy as np
from jaxtyping import UInt8

from .layout import Layout
from .symmetry import digits, symmetries


class Candidates(NamedTuple):
    """``choices`` yields ``size`` tuples of rows of ``polynomials``: all, up to equivalence."""

    polynomials: UInt8[np.ndarray, "polynomials taps"]
    size: int
    choices: Iterator[tuple[int, ...]]


def candidates(q: int, memory: int, layout: Layout) -> Candidates:
    outputs = layout.outputs
    if not layout.is_plain:
        # A generator's place and delay now decide which tones it feeds; only its scale is free.
        monic = np.concatenate([np.arange(q**i, 2 * q**i) for i in range(memory, -1, -1)])
        choices = product(range(len(monic)), repeat=outputs)
        return Candidates(digits(q, monic, memory + 1), len(monic) ** outputs, choices)
    polynomials, firsts = _by_equivalence(q, memory)
    count = len(polynomials)
    choices = (
        (first, *others)
        for first in firsts
        for others in combinations_with_replacement(range(first, count), outputs - 1)
    )
    size = sum(math.comb(count - first + outputs - 2, outputs - 1) for first in firsts)
    return Candidates(polynomials, size, choices)


def _by_equivalence(q: int, memory: int) -> tuple[np.ndarray, list[int]]:
    """All generators with constant term 1, class by class, and where each class starts.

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

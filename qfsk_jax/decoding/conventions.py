"""Looking for the convention under which a recording fits its code."""

from collections.abc import Iterator
from itertools import permutations
from typing import NamedTuple

import numpy as np

from ..codes.code import Code
from ..codes.encoder import encode
from ..errors import InputError
from .decoder import decode
from .fit import codeword_fit

# Noise reaches this fit in under 1% of frames.
CLEAR_FIT_BITS = 7.0


class Convention(NamedTuple):
    """A code, whether its tones run from the top (for two, the opposite sign), and how it fits."""

    code: Code
    negated: bool
    median_fit: float


def better_convention(code: Code, scores: np.ndarray, fits: np.ndarray) -> Convention | None:
    """A usual mix-up that explains a few frames' `scores` clearly better than their `fits` do.

    Signs and inversions are always tried, since under some codes they turn a codeword into nearly
    another. Each other order is a new trellis to compile, and is tried only if the fits are poor.
    """
    is_poor = np.median(fits) < CLEAR_FIT_BITS
    for variant in (code, *(_reordered(code) if is_poor else ())):
        try:
            trials = _with_inversions(variant, scores)
        except InputError:  # this order makes a code that cannot be decoded
            continue
        # Of two that fit alike, the simpler comes first.
        found, found_fits = max(trials, key=lambda trial: round(float(trial[1].sum()), 2))
        is_better = is_poor or (found_fits - fits).sum() >= CLEAR_FIT_BITS
        is_new = found.negated or found.code != code
        if is_new and is_better and found.median_fit >= CLEAR_FIT_BITS:
            return found
    return None


def _with_inversions(code: Code, scores: np.ndarray) -> list[tuple[Convention, np.ndarray]]:
    """Each sign and inversion is an XOR on the tones, so one trellis serves them all."""
    now, silence = code.invert or (0,) * code.outputs, np.zeros(code.k, int)
    inverted = [
        code.replace(invert=[bit ^ (i == output) for i, bit in enumerate(now)])
        for output in range(code.outputs if code.q == 2 else 0)
    ]
    word = np.asarray(encode(code, silence))
    trials = [(code, False, 0 * word), (code, True, 0 * word + code.tones - 1)]
    trials += [(other, False, np.asarray(encode(other, silence)) ^ word) for other in inverted]
    orders = (mask[None, :, None] ^ np.arange(code.tones) for _, _, mask in trials)
    stacked = np.stack([np.take_along_axis(scores, order, axis=-1) for order in orders])
    fits = np.asarray(codeword_fit(code, stacked, decode(code, stacked, 1).message))
    return [
        (Convention(other, negated, float(np.median(each))), each)
        for (other, negated, _), each in zip(trials, fits, strict=True)
    ]


def _reordered(code: Code) -> Iterator[Code]:
    """The generators in another order or read backwards, and the other map to tones."""
    forwards = code.generators
    orders = permutations(forwards) if code.outputs <= 3 else (forwards, forwards[::-1])
    options = [each for order in orders for each in (order, tuple(g[::-1] for g in order))]
    for generators in list(dict.fromkeys(options))[1:]:
        yield code.replace(generators=generators)
    if code.tones > 2:
        yield code.replace(tone_map="gray" if code.tone_map == "natural" else "natural")

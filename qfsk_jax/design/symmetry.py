"""Maps of polynomials that keep Hamming weights, and so turn a code into an equivalent one.

They are p(x) -> p(cx), the automorphisms of the field, and reversal in time.
"""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np
from jaxtyping import Int, UInt8

from ..codes.code import Code
from ..codes.field import field, symbol_bits
from .layout import layout_of


class Symmetry(NamedTuple):
    q: int
    scale: int
    squarings: int
    reverse: bool

    def __call__(self, rows: UInt8[np.ndarray, "rows taps"]) -> UInt8[np.ndarray, "rows taps"]:
        """The image of each polynomial, shifted and scaled so that its constant term is 1."""
        times = field(self.q).mul
        for _ in range(self.squarings):
            rows = times[rows, rows]
        rows = times[rows, _powers(self.q, self.scale, rows.shape[1])[None, :]]
        return normalised(self.q, rows[:, ::-1] if self.reverse else rows)


def symmetries(q: int) -> Iterator[Symmetry]:
    for scale, squarings, reverse in product(range(1, q), range(symbol_bits(q)), (False, True)):
        yield Symmetry(q, scale, squarings, reverse)


def symmetries_of(code: Code) -> list[Symmetry]:
    """Those that fix the inner code: a CRC and its image then give the same spectrum."""
    rows, layout = np.array(code.generators, np.uint8), layout_of(code)
    own = normalised(code.q, rows).tolist()
    # Generators may trade places if all are sent alike, and be delayed if each is sent alone.
    is_whole_steps = layout.width == code.outputs and not code.puncture and rows[:, [0, -1]].all()
    is_free = (layout.is_plain or is_whole_steps) and not code.unterminated

    def fixes(symmetry: Symmetry) -> bool:
        image = symmetry(rows).tolist()
        return sorted(image) == sorted(own) if is_free else image == own and not symmetry.reverse

    return [
        symmetry
        for symmetry in symmetries(code.q)
        if fixes(symmetry)
        # x -> cx has to fix x^steps - 1 as well, when the convolution is cyclic.
        and not (code.tail_biting and _powers(code.q, symmetry.scale, code.steps + 1)[-1] != 1)
    ]


def normalised(q: int, rows: UInt8[np.ndarray, "rows taps"]) -> UInt8[np.ndarray, "rows taps"]:
    """Each polynomial over its lowest term."""
    delay = (rows != 0).argmax(axis=1)
    columns = (np.arange(rows.shape[1])[None, :] + delay[:, None]) % rows.shape[1]
    rows = np.take_along_axis(rows, columns, axis=1)
    return field(q).mul[field(q).inv[rows[:, :1]], rows].astype(np.uint8)


def digits(
    q: int, numbers: Int[np.ndarray, " rows"], length: int
) -> UInt8[np.ndarray, "rows taps"]:
    """Numbers in base Q, top digit first: counting lists polynomials in lexicographic order."""
    return (numbers[:, None] // q ** np.arange(length)[None, ::-1] % q).astype(np.uint8)


def _powers(q: int, element: int, count: int) -> np.ndarray:
    times, powers = field(q).mul, [1]
    for _ in range(count - 1):
        powers.append(int(times[powers[-1], element]))
    return np.array(powers)

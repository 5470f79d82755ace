"""GF(2^r) in the polynomial basis: elements are integers, and addition is exclusive or."""

import functools
from typing import NamedTuple

import numpy as np
from jaxtyping import UInt8

from ..errors import InputError

_PRIMITIVE_POLYNOMIALS = {2: 3, 4: 7, 8: 11, 16: 19, 32: 37, 64: 67, 128: 137, 256: 285}


class Field(NamedTuple):
    """Read-only tables of GF(q): `mul[a, b]`, and `inv[a]` with `inv[0]` = 0."""

    q: int
    mul: UInt8[np.ndarray, "q q"]
    inv: UInt8[np.ndarray, " q"]


def symbol_bits(q: int) -> int:
    """log2 q, for the sizes that a code's field may have."""
    if q not in _PRIMITIVE_POLYNOMIALS:
        raise InputError(f"a code's q must be a power of two from 2 to 256, not {q}")
    return int(q).bit_length() - 1


@functools.cache
def field(q: int) -> Field:
    """The tables of GF(q).

    >>> field(4).mul[2].tolist()
    [0, 2, 3, 1]
    """
    bits = symbol_bits(q)
    elements = np.arange(q)
    products, shifted = np.zeros((q, q), int), elements
    for bit in range(bits):
        products ^= np.outer(shifted, elements >> bit & 1)
        shifted = (shifted << 1) ^ np.where(shifted >= q // 2, _PRIMITIVE_POLYNOMIALS[q], 0)
    mul, inv = products.astype(np.uint8), (products == 1).argmax(axis=1).astype(np.uint8)
    mul.flags.writeable = inv.flags.writeable = False
    return Field(int(q), mul, inv)

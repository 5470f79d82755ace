"""A CRC-aided convolutional code."""

from collections.abc import Iterable
from typing import Any

import equinox as eqx

from ..errors import InputError, require_at_most, require_integer
from .field import symbol_bits
from .notation import as_polynomial, format_polynomial, is_packed
from .polynomial import Polynomial, trim

MAX_MESSAGE_SYMBOLS = 16_384
MAX_OUTPUTS = 16
MAX_MEMORY = 64
MAX_CRC_BITS = 32


class Code(eqx.Module):
    """A CRC and a rate-1/len(generators) feedforward convolutional code over GF(q).

    The k message symbols, followed by `crc_degree` check symbols, form a multiple u(x) of the
    CRC polynomial, the first symbol being x^0. The encoder sends u(x) g_j(x) for each generator
    in turn at every step. It ends in state 0 after `memory` more steps or, if tail-biting,
    convolves cyclically and has no tail.

    Polynomials are text or sequences, x^0 first; a shorter list of coefficients is padded at its
    end. Octal generators line up at their last bit, as in MATLAB's poly2trellis.

    >>> code = Code(q=4, generators=["1,1,1", "1,a,1"], k=64, crc="1,b,1,a")
    >>> code.n, code.bits, code.states
    (138, 128, 16)
    """

    q: int = eqx.field(static=True)
    generators: tuple[Polynomial, ...] = eqx.field(static=True)
    k: int = eqx.field(static=True)
    crc: Polynomial = eqx.field(static=True)
    tail_biting: bool = eqx.field(static=True)

    def __init__(
        self, q: int, generators: Iterable[Any], k: int, crc: Any = (1,), tail_biting: bool = False
    ) -> None:
        self.q = require_integer("q", q, least=2)
        self.k = require_integer("k", k)
        require_at_most("the message length k", self.k, MAX_MESSAGE_SYMBOLS)
        self.generators = _aligned_generators(generators, self.q)
        self.crc = _checked_crc(crc, self.q)
        self.tail_biting = bool(tail_biting)

    @property
    def memory(self) -> int:
        return len(self.generators[0]) - 1

    @property
    def crc_degree(self) -> int:
        return len(self.crc) - 1

    @property
    def outputs(self) -> int:
        """Channel symbols a trellis step."""
        return len(self.generators)

    @property
    def states(self) -> int:
        return self.q**self.memory

    @property
    def steps(self) -> int:
        """Trellis steps a frame: message, CRC and tail."""
        return self.k + self.crc_degree + (0 if self.tail_biting else self.memory)

    @property
    def n(self) -> int:
        """Channel symbols a frame."""
        return self.steps * self.outputs

    @property
    def bits(self) -> int:
        """Message bits a frame."""
        return self.k * symbol_bits(self.q)

    @property
    def rate(self) -> float:
        """bits / (n log2 q)."""
        return self.k / self.n


def _aligned_generators(generators: Iterable[Any], q: int) -> tuple[Polynomial, ...]:
    symbol_bits(q)
    if isinstance(generators, str):
        raise InputError(f"generators must be a list of polynomials, not the text {generators!r}")
    written = list(generators)
    if not written:
        raise InputError("a code needs at least one generator")
    require_at_most("the number of generators", len(written), MAX_OUTPUTS)
    polynomials = [as_polynomial(value, q) for value in written]
    if not all(any(polynomial) for polynomial in polynomials):
        raise InputError("a generator must have a coefficient that is not zero")
    length = max(len(polynomial) for polynomial in polynomials)
    require_at_most("the memory", length - 1, MAX_MEMORY)
    aligned = []
    for value, polynomial in zip(written, polynomials, strict=True):
        padding = (0,) * (length - len(polynomial))
        aligned.append(padding + polynomial if is_packed(value) else polynomial + padding)
    return tuple(aligned)


def _checked_crc(value: Any, q: int) -> Polynomial:
    crc = as_polynomial(value, q)
    if not crc or crc[0] == 0 or trim(crc) != crc:
        raise InputError(
            f"the CRC ({format_polynomial(crc)}) must begin and end with a coefficient that is "
            "not zero; write all of them, the highest power too"
        )
    require_at_most("the CRC's length in bits", (len(crc) - 1) * symbol_bits(q), MAX_CRC_BITS)
    return crc

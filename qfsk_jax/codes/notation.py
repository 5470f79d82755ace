"""Polynomials as people write them."""

import re
from collections.abc import Iterable
from typing import Any

from ..errors import InputError, require_integer
from .field import symbol_bits
from .polynomial import Polynomial

_GF4_NAMES = {"a": 2, "α": 2, "alpha": 2, "b": 3, "β": 3, "beta": 3}
_PREFIXES = ("0o", "0x", "0b")


def parse_polynomial(text: str, q: int) -> Polynomial:
    """Read coefficients in the order of time, x^0 first.

    In GF(4), `a` is 2 and `b` is 3. A binary polynomial may be an octal or hexadecimal number,
    whose top bit comes first in time, as in MATLAB's poly2trellis.

    >>> parse_polynomial("(1, β, 1, α)", q=4), parse_polynomial("0o15", q=2)
    ((1, 3, 1, 2), (1, 1, 0, 1))
    """
    symbol_bits(q)
    body = text.strip().strip("()[]").strip().lower()
    if is_packed(body):
        return _unpack(body, q)
    words = re.split(r"\s*,\s*|\s+", body.removesuffix(","))
    if len(words) == 1 and len(body) > 1 and body.isdecimal() and "," not in text:
        octal = f", or 0o{body} for octal" if q == 2 else ""
        raise InputError(
            f"the polynomial {text!r} is ambiguous: write {','.join(body)} for its coefficients, "
            f"x^0 first{octal}"
        )
    return tuple(_coefficient(word, text, q) for word in words)


def format_polynomial(polynomial: Polynomial) -> str:
    """The form that `parse_polynomial` reads back: `1,3,1,2`."""
    return ",".join(str(value) for value in polynomial)


def is_packed(value: Any) -> bool:
    """Whether a polynomial is written as one octal, hexadecimal or binary number."""
    return isinstance(value, str) and value.strip().strip("()[] ").lower().startswith(_PREFIXES)


def as_polynomial(value: Any, q: int) -> Polynomial:
    """Text or a sequence of coefficients as a checked tuple."""
    if isinstance(value, str):
        return parse_polynomial(value, q)
    if not isinstance(value, Iterable):
        raise InputError(
            f"the polynomial {value!r} is ambiguous: give its coefficients, x^0 first, "
            'or octal as text, like "0o133"'
        )
    values = value.tolist() if hasattr(value, "tolist") else value  # pyright: ignore[reportAttributeAccessIssue]
    coefficients = [require_integer("a coefficient", item, least=0) for item in values]
    return tuple(_coefficient(str(item), str(coefficients), q) for item in coefficients)


def _unpack(body: str, q: int) -> Polynomial:
    if q != 2:
        raise InputError(f"{body} is a binary polynomial; for q = {q} list the coefficients")
    try:
        return tuple(int(bit) for bit in f"{int(body, 0):b}")
    except ValueError:
        raise InputError(f"{body!r} is not an octal, hexadecimal or binary number") from None


def _coefficient(word: str, text: str, q: int) -> int:
    if q == 4 and word in _GF4_NAMES:
        return _GF4_NAMES[word]
    if word.isdecimal() and len(word) <= 3 and int(word) < q:
        return int(word)
    raise InputError(f"{word!r} in the polynomial {text!r} is not in GF({q}): use 0 to {q - 1}")

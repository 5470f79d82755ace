"""Polynomials over GF(q), as tuples of coefficients in the order of time, x^0 first."""

import numpy as np

from .field import field

Polynomial = tuple[int, ...]


def trim(polynomial: Polynomial) -> Polynomial:
    """Drop zero coefficients from the high end; the zero polynomial becomes ()."""
    length = max((power + 1 for power, value in enumerate(polynomial) if value), default=0)
    return tuple(int(value) for value in polynomial[:length])


def multiply(left: Polynomial, right: Polynomial, q: int) -> Polynomial:
    """The product, with len(left) + len(right) - 1 coefficients.

    >>> multiply((1, 2), (1, 3), q=4)
    (1, 1, 1)
    """
    product = np.zeros(max(len(left) + len(right) - 1, 0), np.uint8)
    for power, value in enumerate(left):
        product[power : power + len(right)] ^= field(q).mul[value, list(right)]
    return tuple(product.tolist())


def remainder(dividend: Polynomial, divisor: Polynomial, q: int) -> Polynomial:
    """The remainder, trimmed. The divisor must not be zero."""
    _, mul, inv = field(q)
    divisor = trim(divisor)
    monic = mul[inv[divisor[-1]], list(divisor)]
    rest = np.array(dividend, np.uint8)
    for start in range(len(rest) - len(divisor), -1, -1):
        rest[start : start + len(divisor)] ^= mul[rest[start + len(divisor) - 1], monic]
    return trim(tuple(rest.tolist()))


def gcd(left: Polynomial, right: Polynomial, q: int) -> Polynomial:
    """The monic greatest common divisor."""
    left, right = trim(left), trim(right)
    while right:
        left, right = right, remainder(left, right, q)
    return multiply((int(field(q).inv[left[-1]]),), left, q) if left else ()

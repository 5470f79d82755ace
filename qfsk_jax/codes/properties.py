"""Faults that a choice of generators can have."""

import functools

from ..errors import InputError
from .code import Code
from .notation import format_polynomial
from .polynomial import Polynomial, gcd


def common_factor(code: Code) -> Polynomial:
    """What all generators share, a pure delay apart."""
    factor = functools.reduce(lambda left, right: gcd(left, right, code.q), code.generators, ())
    return factor[next(power for power, value in enumerate(factor) if value) :]


def is_catastrophic(code: Code) -> bool:
    """Whether the generators share a factor, so that an endless input can have finite weight.

    >>> is_catastrophic(Code(2, ["1,1,0", "1,0,1"], k=8))
    True
    """
    return len(common_factor(code)) > 1


def is_one_to_one(code: Code) -> bool:
    """Whether the convolutional encoder gives every input of the frame's length its own word."""
    if not code.tail_biting or not is_catastrophic(code):
        return True
    cycle = (1,) + (0,) * (code.steps - 1) + (1,)
    return len(gcd(cycle, common_factor(code), code.q)) == 1


def require_decodable(code: Code) -> None:
    """Refuse, by name, generators whose error rates or spectra would mislead."""
    if not is_catastrophic(code):
        return
    factor = format_polynomial(common_factor(code))
    if not is_one_to_one(code):
        raise InputError(
            f"the tail-biting encoder is not one-to-one at {code.steps} steps: the code is "
            f"catastrophic, its generators sharing the factor {factor}"
        )
    raise InputError(
        f"the code is catastrophic: its generators share the factor {factor}; "
        "divide it out, and use it as the CRC if you mean to keep it"
    )

"""The trellis of a convolutional code.

A branch is the encoder's register: memory + 1 inputs as the digits of a base-q number, the
newest lowest. Branch r leaves state r // q on input r % q and enters state r % states.
"""

import numpy as np
from jaxtyping import UInt8

from ..errors import require_at_most
from .code import Code
from .field import field

MAX_STATES = 2**16
MAX_BRANCHES = 2**20


def require_trellis_fits(code: Code) -> None:
    require_at_most("the number of trellis states", code.states, MAX_STATES)
    require_at_most("the number of branches a trellis step", code.states * code.q, MAX_BRANCHES)


def branch_symbols(code: Code) -> UInt8[np.ndarray, "branches outputs"]:
    """The channel symbols on every branch."""
    require_trellis_fits(code)
    registers = np.arange(code.states * code.q)
    symbols = np.zeros((registers.size, code.outputs), np.uint8)
    for delay, taps in enumerate(zip(*code.generators, strict=True)):
        symbols ^= field(code.q).mul[:, list(taps)][registers // code.q**delay % code.q]
    return symbols

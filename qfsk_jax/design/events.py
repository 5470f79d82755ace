"""Which words count as error events."""

import numpy as np
from jaxtyping import Bool, UInt8

from ..codes.code import Code
from .layout import layout_of


def is_event(code: Code, messages: UInt8[np.ndarray, "words length"]) -> Bool[np.ndarray, " words"]:
    """Whether the word of each m(x) crc(x) is one event of the joint trellis.

    It has to leave state zero within the layout's first period, and return within the frame.
    """
    memory = code.memory + code.crc_degree
    starts_early = messages[:, : layout_of(code).period].any(axis=1)
    ends_late = messages[:, max(0, code.steps - memory) :].any(axis=1)
    return starts_early & ~ends_late & has_no_gap(messages, memory)


def has_no_gap(
    inputs: UInt8[np.ndarray, "words length"], memory: int
) -> Bool[np.ndarray, " words"]:
    """Whether each is over once ``memory`` zeros after its start have emptied the register."""
    single, begun = np.ones(len(inputs), bool), np.zeros(len(inputs), bool)
    zeros = np.zeros(len(inputs), np.int32)
    for nonzero in np.ascontiguousarray(inputs.T) != 0:
        single &= ~(nonzero & begun) | (zeros < memory)
        begun |= nonzero
        zeros = (zeros + 1) * ~nonzero
    return single

"""Which of the encoder's outputs make each tone that is sent: all that distances depend on.

The tone map, inverted outputs, and a CRC's initial value and final XOR change no distance: two
words send the same tone exactly where their outputs agree.
"""

import math
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ..codes.code import Code


class Layout(NamedTuple):
    """``outputs`` symbols a step, ``width`` of them a tone, and tones kept by ``pattern``."""

    outputs: int
    width: int
    pattern: tuple[bool, ...]

    @property
    def is_plain(self) -> bool:
        """Whether each output is sent as a tone of its own."""
        return self.width == 1 and all(self.pattern)

    @property
    def period(self) -> int:
        """The fewest steps after which the layout repeats."""
        return math.lcm(self.width * len(self.pattern), self.outputs) // self.outputs

    @property
    def lookback(self) -> int:
        """The most steps by which a tone's last output follows its first."""
        latest_start = self.outputs - math.gcd(self.outputs, self.width)
        return (latest_start + self.width - 1) // self.outputs

    def starts(self, step: int) -> tuple[int, ...]:
        """Where each tone sent with outputs of this step starts, counted from the step's first."""
        first = step * self.outputs
        tones = range(first // self.width, (first + self.outputs - 1) // self.width + 1)
        return tuple(t * self.width - first for t in tones if self.pattern[t % len(self.pattern)])

    def positions(self, tones: int) -> Int[np.ndarray, "tones width"]:
        """The places in the encoder's output of the first ``tones`` tones sent."""
        kept = np.flatnonzero(self.pattern)
        repeats, which = np.divmod(np.arange(tones), len(kept))
        starts = (repeats * len(self.pattern) + kept[which]) * self.width
        return starts[:, None] + np.arange(self.width)[None, :]


def layout_of(code: Code) -> Layout:
    pattern = tuple(map(bool, code.puncture or (1,)))
    shortest = next(
        length
        for length in range(1, len(pattern) + 1)
        if len(pattern) % length == 0 and pattern[length:] == pattern[:-length]
    )
    return Layout(code.outputs, code.outputs_a_tone, pattern[:shortest])

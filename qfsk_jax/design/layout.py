"""Which of the encoder's outputs make each tone that is sent: all that distances depend on.

The tone map, inverted outputs, and a CRC's initial value and final XOR change no distance: two
words send the same tone exactly where their outputs agree.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ..codes.code import Code
from ..codes.trellis import period_in_steps, trellis_memory


class Layout(NamedTuple):
    """``outputs`` symbols a step, ``width`` of them a tone, and tones kept by ``pattern``."""

    outputs: int
    width: int
    pattern: tuple[bool, ...]
    period: int  # the fewest steps after which all of it repeats
    lookback: int  # the most steps by which a tone's last output follows its first

    @property
    def is_plain(self) -> bool:
        """Whether each output is sent as a tone of its own."""
        return self.width == 1 and all(self.pattern)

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


@lru_cache(maxsize=32)
def layout_of(code: Code) -> Layout:
    pattern = tuple(map(bool, code.puncture or (1,)))
    shortest = next(
        length
        for length in range(1, len(pattern) + 1)
        if len(pattern) % length == 0 and pattern[length:] == pattern[:-length]
    )
    period = period_in_steps(code.replace(puncture=(code.puncture or (1,))[:shortest]))
    lookback = trellis_memory(code) - code.memory
    return Layout(code.outputs, code.outputs_a_tone, pattern[:shortest], period, lookback)

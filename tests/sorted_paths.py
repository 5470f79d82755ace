"""The decoder by brute force: list every trellis path, sort, and take the first that passes."""

import itertools

import numpy as np

from qfsk_jax.codes.field import field
from qfsk_jax.codes.polynomial import remainder


def shift_register_crc(bits, code):
    """A binary CRC's check bits, as a textbook's register computes them."""
    register = [code.crc_init >> place & 1 for place in reversed(range(code.crc_degree))]
    for bit in bits:
        feedback = register[0] ^ bit
        register = [b ^ feedback & t for b, t in zip([*register[1:], 0], code.crc[1:], strict=True)]
    return [bit ^ code.crc_xor >> place & 1 for place, bit in enumerate(register[::-1])][::-1]


def passes_crc(inputs, code):
    if code.crc_init or code.crc_xor:
        return shift_register_crc(inputs[: code.k], code) == inputs[code.k :][: code.crc_degree]
    return not remainder(tuple(inputs), code.crc, code.q)


class SortedPaths:
    """Each path has its `inputs` and its tones, `words`; `passes` marks the codewords."""

    def __init__(self, code):
        q, memory, length = code.q, code.memory, code.k + code.crc_degree
        free = length + (memory if code.tail_biting else 0)
        # Reversed, so that the order of listing compares inputs from the last one backwards.
        history = np.array(list(itertools.product(range(q), repeat=free)))[:, ::-1]
        if not code.tail_biting:
            history = np.pad(history, ((0, 0), (memory, 0 if code.unterminated else memory)))
        self.code, self.inputs = code, history[:, memory:]
        outputs = np.zeros((len(history), code.steps, code.outputs), int) + (code.invert or 0)
        for output, generator in enumerate(code.generators):
            for delay, tap in enumerate(generator):
                delayed = history[:, memory - delay :][:, : code.steps]
                outputs[:, :, output] ^= field(q).mul[tap, delayed]
        self.words, self.step_of_tone = self.tones_of(outputs.reshape(len(history), -1))
        self.start = history[:, :memory] @ q ** np.arange(memory)
        self.end = history[:, code.steps :] @ q ** np.arange(memory)
        divides = np.array([passes_crc(row, code) for row in self.inputs.tolist()])
        self.passes = divides & ((self.start == self.end) | code.unterminated)

    def tones_of(self, outputs):
        code, total = self.code, outputs.shape[1]
        size = next(size for size in range(1, 13) if code.q**size == code.tones)
        groups = np.pad(outputs, ((0, 0), (0, -total % size))).reshape(len(outputs), -1, size)
        tones = groups @ code.q ** np.arange(size)[::-1]
        if code.tone_map == "gray":
            tones = np.argsort([tone ^ tone // 2 for tone in range(code.tones)])[tones]
        pattern = itertools.cycle(code.puncture or [1])
        kept = np.array([index for index in range(tones.shape[1]) if next(pattern)])
        return tones[:, kept], (np.minimum((kept + 1) * size, total) - 1) // code.outputs

    def boundary_terms(self, along):
        """The tail-biting offsets as the manual defines them; 0 for every path that closes."""
        code = self.code
        if not code.tail_biting:
            return 0
        window = min(3 * code.memory, code.steps)
        first = along[..., self.step_of_tone < window].sum(axis=-1)
        last = along[..., self.step_of_tone >= code.steps - window].sum(axis=-1)
        offsets = np.transpose(
            [
                last[:, self.end == state].max(axis=1) - first[:, self.start == state].max(axis=1)
                for state in range(code.states)
            ]
        )
        return (offsets[:, self.start] - offsets[:, self.end]) / 2

    def decode(self, scores):
        """For each frame: the best path's message, the first codeword's message, and its rank."""
        along = scores[:, np.arange(self.code.n), self.words]
        totals = along.sum(axis=-1) + self.boundary_terms(along)
        order = np.argsort(-totals, axis=1, kind="stable")
        place = self.passes[order].argmax(axis=1)
        messages = self.inputs[:, : self.code.k]
        return messages[order[:, 0]], messages[order[np.arange(len(order)), place]], place + 1


def exact_scores(code, frames, seed):
    """Scores that float32 sums exactly: some with rare ties, some with many, one all ties."""
    rng = np.random.default_rng(seed)
    levels = rng.choice([2, 3, 2**14], size=(frames, 1, 1))
    levels[0] = 1
    return rng.integers(levels, size=(frames, code.n, code.tones)) / 8.0

"""The decoder by brute force: list every trellis path, sort, and take the first that passes."""

import itertools

import numpy as np

from qfsk_jax.codes.field import field
from qfsk_jax.codes.polynomial import remainder


class SortedPaths:
    def __init__(self, code):
        q, memory, length = code.q, code.memory, code.k + code.crc_degree
        free = length + (memory if code.tail_biting else 0)
        # Reversed, so that the order of listing compares inputs from the last one backwards.
        history = np.array(list(itertools.product(range(q), repeat=free)))[:, ::-1]
        if not code.tail_biting:
            history = np.pad(history, ((0, 0), (memory, memory)))
        self.inputs = history[:, memory:]
        words = np.zeros((len(history), code.steps, code.outputs), int)
        for output, generator in enumerate(code.generators):
            for delay, tap in enumerate(generator):
                words[:, :, output] ^= field(q).mul[
                    tap, history[:, memory - delay :][:, : code.steps]
                ]
        self.words = words.reshape(len(history), code.n)
        self.start = history[:, :memory] @ q ** np.arange(memory)
        self.end = history[:, code.steps :] @ q ** np.arange(memory)
        divides = [not remainder(tuple(row), code.crc, q) for row in self.inputs.tolist()]
        self.passes = (self.start == self.end) & divides
        self.code = code

    def boundary_terms(self, along):
        """The tail-biting offsets as the manual defines them; 0 for every path that closes."""
        code = self.code
        if not code.tail_biting:
            return 0
        window = min(3 * code.memory, code.steps) * code.outputs
        first, last = along[..., :window].sum(axis=-1), along[..., code.n - window :].sum(axis=-1)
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
    return rng.integers(levels, size=(frames, code.n, code.q)) / 8.0

"""A code's lightest codewords themselves."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from ..codes.code import Code
from ..codes.encoder import encode
from ..codes.field import field
from ..codes.properties import require_decodable
from ..codes.trellis import require_trellis_fits
from ..errors import LimitError, require_at_most, require_integer
from .sieve import multiples
from .spectrum import MAX_WORK
from .symmetry import normalised
from .weights import weight_trellis
from .words import inner_words, listing_work

MAX_TONES_LISTED = 2**28
_UNASKED_WORK = 5e9


class LightCodewords(NamedTuple):
    """Every nonzero word up to `max_weight`, lightest first.

    A row's XOR with any codeword's tones, or its message, gives those of another codeword.
    """

    differences: Int[np.ndarray, "words n"]
    messages: Int[np.ndarray, "words k"]
    weights: Int[np.ndarray, " words"]
    max_weight: int


def light_codewords(
    code: Code, max_weight: int | None = None, *, most: int = 100_000
) -> LightCodewords:
    """List the words that `distance_spectrum` counts: every placement and scalar multiple.

    Args:
        code: Any code that can be decoded.
        max_weight: The last weight, in tones. By default the largest that keeps the list within
            ``most`` words and a few seconds, which may leave it empty.
        most: The most words to return.

    Raises:
        LimitError: If ``max_weight`` takes more than ``most`` words, or too long.

    >>> light_codewords(Code(2, ["0o7", "0o5"], k=2), 5).differences.tolist()
    [[1, 1, 1, 0, 1, 1, 0, 0], [0, 0, 1, 1, 1, 0, 1, 1]]
    """
    require_trellis_fits(code)
    require_decodable(code)
    most = min(require_integer("the most words", most), MAX_TONES_LISTED // code.unpunctured_n)
    last = code.n
    if max_weight is not None:
        last = min(require_integer("the largest weight", max_weight), last)
        work = int(min(listing_work(code, last), 1e18))
        require_at_most(f"the work of listing words to weight {last}", work, int(MAX_WORK))
    messages, reached = np.zeros((0, code.k), np.uint8), 0
    for weight in range(1, last + 1):
        if max_weight is None and listing_work(code, weight) > _UNASKED_WORK:
            break
        found = _messages_of_weight(code, weight, most - len(messages))
        if found is None and max_weight is not None:
            raise LimitError(f"the code has more than {most:,} words up to weight {weight}")
        if found is None:
            break
        messages, reached = np.concatenate([messages, found]), weight
    differences = np.asarray(encode(code.linear(), messages))
    weights = np.count_nonzero(differences, axis=1)
    return LightCodewords(differences, messages.astype(np.int32), weights, reached)


def _messages_of_weight(code: Code, weight: int, most: int) -> np.ndarray | None:
    """None if there are more than ``most``."""
    crc, cycle = normalised(code.q, np.array([code.crc], np.uint8)), weight_trellis(code).cycle
    found, count = [np.zeros((0, code.k), np.uint8)], 0
    for words in inner_words(code, weight, weight):
        for _, rows, _ in multiples(code.q, words.inputs, crc):
            placements = words.placements[rows]
            count += int(placements.sum()) * (code.q - 1)
            if count > most:
                return None
            # The CRC is systematic, so a message is the start of its input.
            inputs = np.pad(words.inputs[rows], ((0, 0), (0, code.k)))[:, : code.k]
            for placement in range(placements.max(initial=0)):
                delayed = np.pad(inputs[placements > placement], ((0, 0), (placement * cycle, 0)))
                found.append(delayed[:, : code.k])
    return field(code.q).mul[1:, np.concatenate(found)].reshape(-1, code.k)

"""Recorded envelopes with the symbols that were sent, for fitting a metric."""

import math

import numpy as np

from ..errors import InputError
from .arrays import ArrayFile, read_array
from .containers.variable import Shape
from .signals import Levels, read_outputs


def read_envelopes(file: ArrayFile, *, q: int, values: Levels) -> np.ndarray:
    """Amplitudes [frames, n, Q]. No code fixes n: a table of Q columns is frames of one symbol."""

    def has_tones(shape: Shape) -> bool:
        return len(shape) in (2, 3) and q in shape

    shape = read_array(file, has_tones, ("symbol",)).values.shape
    if not has_tones(shape) and len(shape) != 1:
        raise InputError(
            f"{file.path} has shape {shape}, not (symbols, Q) or (frames, n, Q) with Q = {q}: "
            "give --q"
        )
    names = (file.axes or "").replace(" ", "").lower().split(",")
    symbol_axis = names.index("symbol") if len(names) == 3 and "symbol" in names else 1
    n = shape[symbol_axis] if len(shape) == 3 else 1
    # The reader's remarks are about decoding; a wrong layout shows as symbols that do not line up.
    return read_outputs(file, n=n, q=q, detection="envelope", values=values, notes=[])


def read_sent(file: ArrayFile, *, frames: int, n: int) -> np.ndarray:
    """The symbols that go with envelopes [frames, n, Q]: a list, or a table either way round."""
    try:
        symbols = read_array(file, lambda shape: math.prod(shape) == frames * n).values
    except InputError as error:
        raise type(error)(str(error).replace("--variable", "--sent-variable")) from error
    if symbols.size != frames * n:
        raise InputError(
            f"{file.path} holds {symbols.size:,} numbers, but the recording has {frames * n:,} "
            "symbols: give --sent a file with the symbol sent for each"
        )
    return symbols.T if symbols.shape == (n, frames) and n != frames else symbols

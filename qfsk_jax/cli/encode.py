"""`qfsk encode`."""

from pathlib import Path

import numpy as np

from ..codes.encoder import encode as encode_messages
from ..errors import require_at_most
from ..files.arrays import ArrayFile, write_arrays
from ..files.containers.variable import MAX_VALUES
from ..files.signals import Symbols, read_messages
from .code_options import CodeOptions
from .file_options import MAX_PRINTED_FRAMES, Axes, Dtype, Variable, check_array_output
from .options import Format
from .output import print_rows, warn


def encode(
    file: Path,
    /,
    *,
    options: CodeOptions = CodeOptions(),
    out: Path | None = None,
    symbols: Symbols = "zero-based",
    axes: Axes = None,
    variable: Variable = None,
    dtype: Dtype = None,
    format: Format = "table",
) -> None:
    """Encode the messages in a file into tone numbers, counted from 0.

    Args:
        file: Messages, k symbols a row, in .npy, .npz, .mat, CSV or a raw file.
        out: Save the codewords, n symbols a row, as .npy, .npz, .mat or .csv instead of printing.
        symbols: How the file writes a symbol: from 0, from 1, or as log2 q bits, top bit first.
    """
    code, notes = options.build(), []
    check_array_output(out, file)
    messages = read_messages(
        ArrayFile(file, variable, axes, dtype), q=code.q, k=code.k, symbols=symbols, notes=notes
    )
    require_at_most("the number of coded symbols", len(messages) * code.n, MAX_VALUES)
    codewords = np.asarray(encode_messages(code, messages))
    if out is None:
        require_at_most("without --out, the number of frames", len(messages), MAX_PRINTED_FRAMES)
        words = (",".join(map(str, word)) for word in codewords.tolist())
        print_rows([{"frame": i, "codeword": word} for i, word in enumerate(words)], format)
    else:
        write_arrays(out, {"codewords": codewords})
        notes.append(f"saved {len(codewords)} codewords of {code.n} symbols in {out}")
    for note in notes:
        warn(note)

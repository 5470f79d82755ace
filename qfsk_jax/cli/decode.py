"""`qfsk decode`."""

from pathlib import Path
from typing import Annotated

import numpy as np
from cyclopts import Parameter

from ..channels.bpsk import Bpsk
from ..channels.coherent import Coherent
from ..channels.energy import esn0_db_from_ebn0
from ..decoding.decoder import decode as decode_scores
from ..decoding.plan import check_decoder
from ..errors import InputError
from ..files.arrays import write_arrays
from ..files.channel_spec import load_channel
from ..files.metric_spec import load_metric
from ..files.recording import score_recording
from ..files.signals import Values, read_outputs
from .code_options import CodeOptions
from .file_options import Axes, Variable, check_array_output
from .options import ChannelName, Format
from .output import print_rows, warn

Decibels = Annotated[float | None, Parameter(allow_leading_hyphen=True)]


def decode(
    file: Path,
    /,
    *,
    options: CodeOptions = CodeOptions(),
    out: Path | None = None,
    max_list: int | None = None,
    metric: str | None = None,
    channel: ChannelName = "noncoherent",
    esn0: Decibels = None,
    ebn0: Decibels = None,
    noise_sigma: float | None = None,
    values: Values = "amplitude",
    axes: Axes = None,
    variable: Variable = None,
    format: Format = "table",
) -> None:
    """Decode recorded envelopes or complex correlator outputs; print a row for each frame.

    Args:
        file: Outputs of shape (frames, n, Q), in .npy, .npz, .mat or CSV.
        out: Also save the messages, k symbols a row, as .npy, .npz, .mat or .csv.
        max_list: The largest list; by default the named code's, else 2048.
        metric: A built-in name, a fitted metric's file or FILE.py:FUNCTION; by default the named
            code's, else envelope.
        esn0: Es/N0 in dB, for a metric that needs it.
        ebn0: Eb/N0 in dB, instead.
        noise_sigma: The noise's standard deviation in I or in Q, in the file's units; by default
            sqrt(2 Es/N0), the scale of the channel's sampler.
        values: Whether real outputs are amplitudes, their squares, or 20 log10 of them.
    """
    code, entry, notes = options.build(), options.entry(), []
    check_array_output(out, file, Path(metric or ""))
    if max_list is None:
        max_list = entry.max_list if entry else 2048
    check_decoder(code, max_list)
    if esn0 is not None and ebn0 is not None:
        raise InputError("give --esn0 or --ebn0, not both")
    if ebn0 is not None:
        esn0 = float(esn0_db_from_ebn0(ebn0, code.bits, code.n))
    model = load_channel(channel, code.q, esn0 or 0.0)
    detection = "coherent" if isinstance(model, Coherent) else "envelope"
    outputs = read_outputs(
        file,
        n=code.n,
        q=code.q,
        detection="antipodal" if isinstance(model, Bpsk) else detection,
        values=values,
        axes=axes,
        variable=variable,
        notes=notes,
    )
    scores = score_recording(
        outputs,
        load_metric(metric if metric is not None else entry.metric if entry else "envelope"),
        model,
        snr_known=esn0 is not None,
        noise_sigma=noise_sigma,
        notes=notes,
    )
    decoded = decode_scores(code, scores, max_list)
    messages, passed, rank = map(np.asarray, (decoded.message, decoded.passed_crc, decoded.rank))
    if out is not None:
        write_arrays(out, {"messages": messages, "passed_crc": passed, "rank": rank})
    rows = [
        {"frame": i, "message": ",".join(map(str, word)), "passed_crc": passed[i], "rank": rank[i]}
        for i, word in enumerate(messages.tolist())
    ]
    print_rows(rows, format)
    if not passed.all():
        notes.append(f"{(~passed).sum()} of {len(rows)} frames failed the CRC; do not trust those")
    for note in notes:
        warn(note)

"""Messages and recorded receiver outputs from a user's file, checked against the code."""

from pathlib import Path
from typing import Literal

import numpy as np

from ..errors import InputError
from .arrays import read_array
from .layout import arrange, fitting_layouts

Symbols = Literal["zero-based", "one-based", "bits"]
Values = Literal["amplitude", "power", "db"]

_IMPROBABLE_BITS = 20  # a pattern is remarked on once chance explains it one time in 2^20


def read_messages(
    path: Path,
    *,
    q: int,
    k: int,
    symbols: Symbols,
    axes: str | None,
    variable: str | None,
    notes: list[str],
) -> np.ndarray:
    """Messages [frames, k] of symbols from 0 to q - 1."""
    width = q.bit_length() - 1
    sizes = {"symbol": k * width if symbols == "bits" else k}
    stored = read_array(path, variable, lambda shape: bool(fitting_layouts(shape, sizes)))
    values = stored.values
    if values.dtype.kind == "c":
        raise InputError(f"{path} holds complex numbers; messages are whole numbers")
    values = values.astype(float)
    lowest, highest = {"zero-based": (0, q - 1), "one-based": (1, q), "bits": (0, 1)}[symbols]
    wrong = (values != np.round(values)) | (values < lowest) | (values > highest)
    if wrong.any():
        hint = ""
        if symbols == "zero-based" and (values.min(), values.max()) == (1, q):
            hint = "; if they count from 1, give --symbols one-based"
        raise InputError(
            f"{path}: {_first(wrong, values)}; symbols are whole numbers "
            f"from {lowest} to {highest}{hint}"
        )
    like_bits = symbols == "zero-based" and q > 2 and values.max() == 1
    bits_hint = "it holds only 0 and 1; if those are bits, give --symbols bits"
    try:
        messages = arrange(stored, sizes, axes, notes).astype(np.int32) - lowest
    except InputError as error:
        raise InputError(f"{path}: {error}" + (f"; {bits_hint}" if like_bits else "")) from error
    if like_bits and values.size * (width - 1) >= _IMPROBABLE_BITS:
        notes.append(f"{path}: {bits_hint}")
    if symbols == "bits":
        return messages.reshape(-1, k, width) @ (1 << np.arange(width, dtype=np.int32))[::-1]
    return messages


def read_outputs(
    path: Path,
    *,
    n: int,
    q: int,
    detection: Literal["envelope", "coherent", "antipodal"],
    values: Values,
    axes: str | None,
    variable: str | None,
    notes: list[str],
) -> np.ndarray:
    """Real outputs [frames, n, q], in the file's own unit of amplitude.

    Complex correlator outputs give their magnitude, or under coherent detection their real part.
    Antipodal signalling has one value y a symbol, and the outputs are (+y, -y).
    """
    sizes = {"symbol": n} if detection == "antipodal" else {"symbol": n, "tone": q}
    stored = read_array(
        path, variable, lambda shape: bool(fitting_layouts(shape, sizes)), ("symbol",)
    )
    raw = stored.values
    if values != "amplitude" and (raw.dtype.kind == "c" or detection != "envelope"):
        raise InputError(f"--values {values} is for real outputs of a noncoherent receiver")
    if raw.dtype.kind == "c":
        raw = np.abs(raw) if detection == "envelope" else np.real(raw)
    raw = raw.astype(float, copy=False)
    if values == "db":
        if raw.max() > 600:
            raise InputError(f"{path}: {_first(raw > 600, raw)}, which is no level in dB")
        raw = 10 ** (raw / 20)
    elif detection == "envelope" and raw.min() < 0:
        raise InputError(
            f"{path}: {_first(raw < 0, raw)}, but envelopes are never negative; give --values db "
            "for levels in dB, save I and Q as complex numbers, or give --channel coherent or bpsk"
        )
    elif values == "power":
        raw = np.sqrt(raw)
    if detection == "antipodal" and raw.shape[-1:] == (2,) and (raw[..., 0] == -raw[..., 1]).all():
        raw = raw[..., 0]  # the pairs that Bpsk.sample returns
    try:
        outputs = arrange(stored._replace(values=raw), sizes, axes, notes)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    if detection == "antipodal":
        outputs = np.stack([outputs, -outputs], axis=-1)
    blank = np.flatnonzero((np.ptp(outputs, axis=2) == 0).all(axis=1))
    if blank.size:
        notes.append(
            f"{path}: in {blank.size} frames, first in frame {blank[0]}, all tones are equal; "
            "such a frame decodes to an arbitrary message that may pass the CRC"
        )
    return outputs


def _first(wrong: np.ndarray, values: np.ndarray) -> str:
    index = tuple(map(int, np.unravel_index(wrong.argmax(), values.shape)))
    return f"the value at {list(index)}, counted from 0, is {values[index]:g}"

"""Messages and recorded receiver outputs from a user's file, checked against the code."""

from collections.abc import Mapping
from typing import Literal

import numpy as np

from ..errors import InputError
from .arrays import ArrayFile, StoredArray, first_value, read_array
from .layout import arrange, fitting_layouts
from .text import naming

Symbols = Literal["zero-based", "one-based", "bits"]
Levels = Literal["amplitude", "power", "db"]
Decisions = Literal["bits", "tones", "soft bytes"]
Detection = Literal["envelope", "coherent", "antipodal"]

_IMPROBABLE_BITS = 20  # a pattern is remarked on once chance explains it one time in 2^20
SURE_ONE = 255  # in a soft byte


def read_messages(
    file: ArrayFile, *, q: int, k: int, symbols: Symbols, notes: list[str]
) -> np.ndarray:
    """Messages [frames, k] of symbols from 0 to q - 1."""
    width = q.bit_length() - 1
    sizes = {"symbol": k * width if symbols == "bits" else k}
    stored = _read(file, sizes)
    values = stored.values
    lowest, highest = {"zero-based": (0, q - 1), "one-based": (1, q), "bits": (0, 1)}[symbols]
    is_plain = symbols == "zero-based"
    with naming(file.path):
        from_one = is_plain and (values.min(), values.max()) == (1, q)
        _require_whole(
            values, lowest, highest, "; if they count from 1, give --symbols one-based" * from_one
        )
        like_bits = is_plain and q > 2 and values.max() == 1
        hint = "it holds only 0 and 1; if those are bits, give --symbols bits" if like_bits else ""
        messages = _arrange(stored, sizes, file, notes, hint).astype(np.int32) - lowest
    if like_bits and values.size * (width - 1) >= _IMPROBABLE_BITS:
        notes.append(f"{file.path}: {hint}")
    return _packed(messages, width) if symbols == "bits" else messages


def read_decisions(
    file: ArrayFile, *, n: int, q: int, unit: Literal["bits", "tones"], notes: list[str]
) -> tuple[np.ndarray, Decisions]:
    """A receiver's decisions [frames, n], and what they prove to be.

    Bits, top first, are packed into tone numbers. With two tones, bytes from 0 for a sure 0 to 255
    for a sure 1 are kept as they are.
    """
    width = q.bit_length() - 1
    stored = _read(file, {"symbol": n}, {"symbol": n * width if unit == "bits" else n})
    largest = np.real(stored.values).max()
    kind = "soft bytes" if q == 2 and largest > SURE_ONE / 2 else "tones" if largest > 1 else unit
    with naming(file.path):
        highest = SURE_ONE if kind == "soft bytes" else q - 1
        _require_whole(stored.values, 0, highest, f"; leave out --values {unit} for soft values")
        sizes = {"symbol": n * width if kind == "bits" else n}
        hint = "for tone numbers give --values tones" if kind == "bits" and q > 2 else ""
        decisions = _arrange(stored, sizes, file, notes, hint).astype(np.int32)
    return _packed(decisions, width) if kind == "bits" else decisions, kind


def read_outputs(
    file: ArrayFile, *, n: int, q: int, detection: Detection, values: Levels, notes: list[str]
) -> np.ndarray:
    """Real outputs [frames, n, q], in the file's own unit of amplitude.

    Complex correlator outputs give their magnitude, or under coherent detection their real part.
    Antipodal signalling has one value y a symbol, and the outputs are (+y, -y).
    """
    sizes = {"symbol": n} if detection == "antipodal" else {"symbol": n, "tone": q}
    stored = _read(file, sizes, index_names=("symbol",))
    with naming(file.path):
        stored = stored._replace(values=_amplitudes(stored.values, detection, values))
        raw = stored.values
        if (
            detection == "antipodal"
            and raw.shape[-1:] == (2,)
            and (raw[..., 0] == -raw[..., 1]).all()
        ):
            stored = stored._replace(values=raw[..., 0])  # the pairs that Bpsk.sample returns
        is_whole = raw.min() >= 0 and bool((raw == np.round(raw)).all())
        if detection == "antipodal" and is_whole and raw.max() and np.ptp(raw) > raw.min():
            raise InputError(
                f"it holds whole numbers from {raw.min():g} to {raw.max():g}, but BPSK outputs "
                "have both signs; give --values bits for bits, or for bytes from 0 to 255"
            )
        hint = "for hard decisions give --values tones or bits" if is_whole else ""
        outputs = _arrange(stored, sizes, file, notes, hint)
    return np.stack([outputs, -outputs], axis=-1) if detection == "antipodal" else outputs


def _amplitudes(raw: np.ndarray, detection: Detection, values: Levels) -> np.ndarray:
    if values != "amplitude" and (raw.dtype.kind == "c" or detection != "envelope"):
        raise InputError(f"--values {values} is for real outputs of a noncoherent receiver")
    if raw.dtype.kind == "c":
        raw = np.abs(raw.astype(complex, copy=False)) if detection == "envelope" else np.real(raw)
    with np.errstate(over="ignore"):
        raw = raw.astype(float, copy=False)
    largest = 600 if values == "db" else 1e300
    if raw.max() > largest or (values != "db" and raw.min() < -largest):
        raise InputError(f"{first_value(abs(raw) > largest, raw)}, which no receiver gives")
    if values == "db":
        return 10 ** (raw / 20)
    if detection == "envelope" and raw.min() < 0:
        raise InputError(
            f"{first_value(raw < 0, raw)}, but envelopes are never negative; give --values db "
            "for levels in dB, save I and Q as complex numbers, or give --channel coherent or bpsk"
        )
    return np.sqrt(raw) if values == "power" else raw


def _read(
    file: ArrayFile, *options: Mapping[str, int], index_names: tuple[str, ...] = ()
) -> StoredArray:
    return read_array(
        file, lambda shape: any(fitting_layouts(shape, sizes) for sizes in options), index_names
    )


def _arrange(
    stored: StoredArray, sizes: Mapping[str, int], file: ArrayFile, notes: list[str], hint: str
) -> np.ndarray:
    try:
        return arrange(stored, sizes, file.axes, notes)
    except InputError as error:
        raise InputError(f"{error}; {hint}".removesuffix("; ")) from error


def _require_whole(values: np.ndarray, lowest: int, highest: int, hint: str) -> None:
    if values.dtype.kind == "c":
        raise InputError(f"it holds complex numbers; symbols are whole numbers{hint}")
    if (wrong := (values < lowest) | (values > highest) | (values % 1 != 0)).any():
        rule = f"symbols are whole numbers from {lowest} to {highest}"
        raise InputError(f"{first_value(wrong, values)}; {rule}{hint}")


def _packed(bits: np.ndarray, width: int) -> np.ndarray:
    return bits.reshape(len(bits), -1, width) @ (1 << np.arange(width, dtype=np.int32))[::-1]

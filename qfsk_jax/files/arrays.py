"""Arrays in .npy, .npz, .mat and CSV files. Nothing is ever unpickled."""

import io
import math
import warnings
import zipfile
import zlib
from collections.abc import Callable, Mapping
from pathlib import Path
from tokenize import TokenError
from typing import Any, NamedTuple

import numpy as np
import scipy.io

from ..errors import InputError, require_at_most
from .atomic import write_atomically
from .text import MIB, decode_text, read_bytes, require_size
from .text_arrays import read_text_array

MAX_ARRAY_BYTES = 256 * MIB
MAX_TEXT_BYTES = 32 * MIB
MAX_VALUES = 2**25
OUTPUT_SUFFIXES = (".npy", ".npz", ".mat", ".csv")

_NPY, _ZIP = b"\x93NUMPY", b"PK\x03\x04"
_MATLAB_NUMBERS = ("double", "single", "logical", "int", "uint")
# What the readers of NumPy, SciPy and zipfile raise on a damaged file.
_DAMAGE = (
    *(ValueError, TypeError, LookupError, OSError, EOFError, SyntaxError, RuntimeError, TokenError),
    *(ArithmeticError, zlib.error, zipfile.BadZipFile, scipy.io.matlab.MatReadError),
)

Shape = tuple[int, ...]


class StoredArray(NamedTuple):
    values: np.ndarray
    from_matlab: bool = False


def read_array(
    path: Path,
    variable: str | None,
    fits: Callable[[Shape], bool],
    index_names: tuple[str, ...] = (),
) -> StoredArray:
    """The finite numbers in a file whose format is told by its content.

    Of several variables it takes the one named, or else the only one whose shape `fits`.
    `index_names` are further headers of CSV columns that only number the rows.
    """
    content = read_bytes(path, MAX_ARRAY_BYTES)
    try:
        stored = _parse(content, path.suffix.lower(), variable, fits, index_names)
        _require_finite_numbers(stored.values)
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error
    except _DAMAGE as error:
        cause = " ".join(str(error).split())[:100]
        raise InputError(f"{path} is damaged or cut short ({cause})") from error
    return stored


def write_arrays(path: Path, arrays: Mapping[str, np.ndarray]) -> None:
    """Write integer arrays; .npy and .csv hold only the first, .npz and .mat all, by name."""
    buffer, first, suffix = io.BytesIO(), next(iter(arrays.values())), path.suffix.lower()
    if suffix == ".npy":
        np.save(buffer, first, allow_pickle=False)
    elif suffix == ".npz":
        np.savez(buffer, allow_pickle=False, **arrays)
    elif suffix == ".mat":  # as doubles, since MATLAB's integer arithmetic saturates and rounds
        doubles = {name: values.astype(float) for name, values in arrays.items()}
        scipy.io.savemat(buffer, doubles, oned_as="column")
    else:
        np.savetxt(buffer, first, fmt="%d", delimiter=",")
    write_atomically(path, buffer.getvalue())


def _parse(
    content: bytes, suffix: str, variable: str | None, fits: Callable, index_names: tuple[str, ...]
) -> StoredArray:
    if content.startswith((b"MATLAB 7.3", b"\x89HDF")):
        raise InputError("MATLAB v7.3 and HDF5 files are not read; use save(..., '-v7') or .npy")
    if content.startswith(b"MATLAB 5") or (suffix == ".mat" and 0 in content[:4]):
        return StoredArray(_read_mat(content, variable, fits), from_matlab=True)
    if content.startswith(_ZIP) and suffix not in (".xlsx", ".ods"):
        return StoredArray(_read_npz(content, variable, fits))
    if variable is not None:
        raise InputError("--variable is for .mat and .npz files; this one holds a single array")
    if content.startswith(_NPY):
        return StoredArray(_read_npy(io.BytesIO(content), len(content)))
    if suffix in (".npy", ".npz"):
        raise InputError("not a NumPy file, or cut short; write it with numpy.save")
    require_size("the text", len(content), MAX_TEXT_BYTES)
    return StoredArray(read_text_array(decode_text(content, notes=[]), index_names))


def _npy_header(file: Any) -> tuple[Shape, np.dtype]:
    first_version = np.lib.format.read_magic(file) == (1, 0)
    formats = np.lib.format
    read = formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _read_npy(file: Any, size: int) -> np.ndarray:
    shape, dtype = _npy_header(file)
    if dtype.hasobject:
        raise InputError("it holds pickled Python objects, which are never loaded; save numbers")
    require_at_most("the number of values", math.prod(shape), MAX_VALUES)
    needed, left = math.prod(shape) * dtype.itemsize, size - file.tell()
    require_size("the array", needed, MAX_ARRAY_BYTES)
    if left < needed:
        raise InputError(f"cut short: shape {shape} takes {needed} bytes, and {left} are there")
    if left > needed:
        raise InputError(f"{left - needed} bytes follow the array; save one array to a file")
    file.seek(0)
    return np.lib.format.read_array(file, allow_pickle=False)


def _read_npz(content: bytes, variable: str | None, fits: Callable) -> np.ndarray:
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        shapes = {}
        for name in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(name) as file:
                shapes[name.removesuffix(".npy")] = _npy_header(file)[0]
        member = archive.getinfo(_choose(shapes, variable, fits) + ".npy")
        with archive.open(member) as file:
            return _read_npy(file, member.file_size)


def _read_mat(content: bytes, variable: str | None, fits: Callable) -> np.ndarray:
    with warnings.catch_warnings(action="ignore"):
        listed = scipy.io.whosmat(io.BytesIO(content))
        shapes = {name: shape for name, shape, kind in listed if kind.startswith(_MATLAB_NUMBERS)}
        for name, _, kind in listed:
            if name not in shapes and (name == variable or not shapes):
                raise InputError(f"{name!r} is a {kind}; save a full numeric array")
        name = _choose(shapes, variable, fits)
        require_at_most("the number of values", math.prod(shapes[name]), MAX_VALUES)
        return np.asarray(scipy.io.loadmat(io.BytesIO(content), variable_names=[name])[name])


def _choose(shapes: Mapping[str, Shape], variable: str | None, fits: Callable) -> str:
    if variable in shapes:
        return str(variable)
    fitting = [name for name, shape in shapes.items() if len(shapes) == 1 or fits(shape)]
    if variable is None and len(fitting) == 1:
        return fitting[0]
    if not shapes:
        raise InputError("there is no array in it")
    held = ", ".join(f"{name} {shape}" for name, shape in list(shapes.items())[:12])
    cause = "several variables fit the code" if fitting else "no variable has a shape that fits"
    cause = cause if variable is None else f"no variable {variable!r}"
    raise InputError(f"{cause}; it holds {held}; choose with --variable")


def _require_finite_numbers(values: np.ndarray) -> None:
    if values.dtype.kind not in "biufc":
        raise InputError(f"it holds {values.dtype}, not numbers")
    if values.size == 0:
        raise InputError(f"the array is empty, of shape {values.shape}")
    finite = np.isfinite(values)
    if not finite.all():
        index = tuple(map(int, np.unravel_index(finite.argmin(), values.shape)))
        raise InputError(f"the value at {list(index)}, counted from 0, is {values[index]}")

""".npy and .npz files. A pickle is never loaded."""

import io
import math
import zipfile
from collections.abc import Collection, Iterator

import numpy as np

from ...errors import InputError, require_at_most
from .variable import MAX_VARIABLES, Variable, require_array_fits

_LONGEST_HEADER = 2**14


def npy_variables(content: bytes, wanted: Collection[str]) -> Iterator[Variable]:
    yield _read_npy("", io.BytesIO(content), len(content), wanted)


def npz_variables(content: bytes, wanted: Collection[str]) -> Iterator[Variable]:
    with _archive(content) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as file:
                    yield _read_npy(member.filename[:-4], file, member.file_size, wanted)  # pyright: ignore[reportArgumentType]


def unpacks_without_bound(content: bytes) -> bool:
    """Whether a member uses LZMA or bzip2, of which zipfile unpacks any amount in one step."""
    with _archive(content) as archive:
        return any(member.compress_type > zipfile.ZIP_DEFLATED for member in archive.infolist())


def _archive(content: bytes) -> zipfile.ZipFile:
    require_at_most("the number of variables", content.count(b"PK\x01\x02"), MAX_VARIABLES)
    return zipfile.ZipFile(io.BytesIO(content))


def _read_npy(
    name: str, file: io.BytesIO | zipfile.ZipExtFile, size: int, wanted: Collection[str]
) -> Variable:
    head, formats = io.BytesIO(file.read(_LONGEST_HEADER)), np.lib.format
    first_version = formats.read_magic(head) == (1, 0)
    read = formats.read_array_header_1_0 if first_version else formats.read_array_header_2_0
    shape, _, dtype = read(head)
    if dtype.hasobject:
        return Variable(name, instead="pickled Python objects, which are never loaded")
    if dtype.kind not in "biufc":
        return Variable(name, instead=str(dtype))
    if name not in wanted:
        return Variable(name, shape)
    require_array_fits(shape, dtype.itemsize)
    needed, left = math.prod(shape) * dtype.itemsize, size - head.tell()
    if left < needed:
        raise InputError(f"cut short: shape {shape} takes {needed} bytes, and {left} are there")
    if left > needed:
        raise InputError(f"{left - needed} bytes follow the array; save one array to a file")
    file.seek(0)
    return Variable(name, shape, formats.read_array(file, allow_pickle=False))

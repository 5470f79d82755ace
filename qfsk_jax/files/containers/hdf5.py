"""MATLAB 7.3 files, and other HDF5 files."""

import io
import re
from collections.abc import Collection, Iterator

from .variable import Variable, require_array_fits


def hdf5_variables(content: bytes, wanted: Collection[str]) -> Iterator[Variable]:
    import h5py

    def within(group: h5py.Group, prefix: str) -> Iterator[Variable]:
        for key in map(str, group):
            # MATLAB's own groups begin with "#". Other kinds of link may lead to other files.
            if key.startswith("#") or not isinstance(group.get(key, getlink=True), h5py.HardLink):
                continue
            name, item = prefix + key, group[key]
            kind = item.attrs.get("MATLAB_class", "")
            kind = kind.decode("latin-1") if isinstance(kind, bytes) else str(kind)
            if isinstance(item, h5py.Group) and kind in ("", "struct"):
                yield from within(item, f"{name}.")
            elif not isinstance(item, h5py.Dataset):
                yield Variable(name, instead="a sparse matrix or an object")
            elif item.external or item.is_virtual:
                yield Variable(name, instead="a link to another file")
            elif item.shape is None or "MATLAB_empty" in item.attrs:
                yield Variable(name, instead="an empty array")
            elif not re.fullmatch(r"|double|single|logical|u?int\d+", kind):
                yield Variable(name, instead=f"a MATLAB {kind}")
            elif item.dtype.kind not in "biufc" and item.dtype.names != ("real", "imag"):
                yield Variable(name, instead=str(item.dtype))
            elif name in wanted:
                require_array_fits(item.shape, item.dtype.itemsize)
                values = item[...]
                values = values["real"] + 1j * values["imag"] if item.dtype.names else values
                values = values.T if kind else values  # MATLAB stores its axes last to first
                yield Variable(name, values.shape, values)
            else:
                yield Variable(name, item.shape[::-1] if kind else item.shape)

    with h5py.File(io.BytesIO(content), "r") as file:
        yield from within(file, "")

"""A user's file as bytes and as text, whatever saved it."""

import codecs
import contextlib
import re
import stat
from collections.abc import Iterator
from pathlib import Path

from ..errors import InputError, LimitError

MIB = 2**20

# UTF-32's mark begins with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_WINDOWS_1252 = {0xDC00 + b: bytes([b]).decode("cp1252", "replace") for b in range(128, 256)}
# Invisible marks, a terminal's colours, and the fences around a block pasted from Markdown.
_DECORATION = re.compile(r"[\ufeff\u200b]|\x1b\[[\d;]*m|^```\w*", re.MULTILINE)
_NOT_TEXT = (
    (b"PK\x03\x04", "a workbook or zip archive"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook"),
    (b"\x1f\x8b", "a gzip archive"),
    (b"%PDF", "a PDF document"),
    (b"\x89PNG", "a picture"),
)


def read_bytes(path: Path, limit: int) -> bytes:
    """The content of a file or pipe, refused if it is empty or longer than `limit` bytes."""
    try:
        status = path.stat()
        if stat.S_ISDIR(status.st_mode):
            raise InputError(f"{path} is a folder, not a file")
        require_size(path, status.st_size, limit)
        with path.open("rb") as file:
            content = file.read(status.st_size or limit + 1)  # a pipe has no size
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    require_size(path, len(content), limit)
    if not content:
        raise InputError(f"{path} is empty")
    return content


@contextlib.contextmanager
def naming(path: Path | str) -> Iterator[None]:
    """Put the file's name before any complaint about it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error


def require_size(what: Path | str, size: int, limit: int) -> None:
    if size > limit:
        raise LimitError(f"{what} takes {size / MIB:.1f} MiB, past the limit of {limit // MIB} MiB")


def decode_text(content: bytes, notes: list[str]) -> str:
    """Unicode by its mark or its pattern; failing that, a legacy code page.

    Numbers, delimiters and the headers we know are ASCII, on which the code pages agree, so
    reading any of them as Windows-1252 can garble a title but not a value.
    """
    for start, kind in _NOT_TEXT:
        if content.startswith(start):
            raise InputError(f"this is {kind}, not a text table; save the table as CSV")
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), None)
    if encoding is None and content.count(0) > len(content) / 4:
        encoding = "utf-16-le" if content[1::2].count(0) > content[::2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            raise InputError(f"this is binary data, or {encoding} text cut short") from error
        text = content.decode(errors="surrogateescape").translate(_WINDOWS_1252)
        notes.append("it is not UTF-8; its text may be garbled as Windows-1252, its numbers cannot")
    text = text.rstrip("\x00\x1a")  # padding, and DOS's end-of-file mark
    if re.search(r"[\x00-\x08\x0e-\x19]", text):
        raise InputError("this is binary data in no format that can be read")
    return _DECORATION.sub("", text)

"""Writing a file so that a crash or a full disk leaves its earlier contents whole."""

import contextlib
import errno
import os
import secrets
import shutil
from pathlib import Path

from ..errors import InputError


def require_writable(path: str | os.PathLike) -> None:
    """Refuse an output path before the work that would fill it."""
    target = Path(path)
    try:
        if target.is_dir():
            raise InputError(f"cannot write {target}: it is a folder")
        if not target.parent.is_dir():
            raise InputError(f"cannot write {target}: there is no folder {target.parent}")
        if not os.access(target if target.exists() else target.parent, os.W_OK):
            raise InputError(f"cannot write {target}: permission denied")
    except OSError as error:
        raise InputError(f"cannot write {target}: {error.strerror}") from error


def write_atomically(path: str | os.PathLike, contents: bytes) -> None:
    """Write beside `path`, flush to the disk, then rename over it."""
    require_writable(path)
    try:
        if Path(path).exists() and not Path(path).is_file():
            Path(path).write_bytes(contents)  # a pipe or a device must not be renamed over
        else:
            _replace(Path(path).resolve(), contents)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from error


def sync_folder(folder: Path) -> None:
    """Put a folder's entries on the disk, or a power cut could undo a rename."""
    try:
        descriptor = os.open(folder, os.O_RDONLY)
    except OSError:
        return  # Windows opens no folders, and a folder may be writable but not readable.
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF):
            raise
    finally:
        os.close(descriptor)


def _replace(target: Path, contents: bytes) -> None:
    scratch = target.with_name(f".{target.name[:100]}.{secrets.token_hex(4)}.part")
    try:
        with scratch.open("xb") as stream:
            stream.write(contents)
            stream.flush()
            os.fsync(stream.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
        sync_folder(target.parent)
    finally:
        with contextlib.suppress(OSError):
            scratch.unlink()

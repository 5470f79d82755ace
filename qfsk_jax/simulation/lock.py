"""Keeping a second run away from a point that one is working on."""

import contextlib
import errno
import os
import socket
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import filelock

from ..errors import InputError

# Taking a live run's marker would cost only work: saves are atomic, and both count the same.
ABANDONED_AFTER_S = 600
_UNSUPPORTED = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOTSUP, errno.EINVAL)


@contextlib.contextmanager
def locked(result: Path, lock: Path) -> Iterator[Callable[[], None]]:
    """Hold `lock` on behalf of `result`. Call what this yields to show that the run is alive."""
    with contextlib.ExitStack() as stack:
        try:
            hold = _system_lock if _has_system_locks(lock.parent) else _marker
            renew = stack.enter_context(hold(result, lock))
        except OSError as error:
            raise InputError(f"cannot lock {result}: {error.strerror}") from error
        yield renew


def _has_system_locks(folder: Path) -> bool:
    """Lustre and NFS can be mounted without them."""
    if os.name != "posix":
        return True
    import fcntl

    with open(folder / "probe.lock", "a+b") as probe:
        try:
            fcntl.flock(probe, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except OSError as error:
            return error.errno not in _UNSUPPORTED
    return True


@contextlib.contextmanager
def _system_lock(result: Path, path: Path) -> Iterator[Callable[[], None]]:
    # The system drops this lock when its process dies, so a killed run leaves none behind.
    lock = filelock.FileLock(path)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise InputError(f"another run is working on {result}") from None
    try:
        yield lambda: None
    finally:
        lock.release()


@contextlib.contextmanager
def _marker(result: Path, lock: Path) -> Iterator[Callable[[], None]]:
    path, owner = lock.with_suffix(".owner"), f"process {os.getpid()} on {socket.gethostname()}"
    with contextlib.suppress(FileNotFoundError):
        holder, idle_s = path.read_text(errors="replace"), time.time() - path.stat().st_mtime
        if idle_s < ABANDONED_AFTER_S and not _is_known_dead(holder):
            raise InputError(
                f"another run ({holder[:100]!r}) is working on {result}; if it has died, delete "
                f"{path} or wait {ABANDONED_AFTER_S - idle_s:.0f} s"
            )
        path.unlink()
    try:
        with path.open("x") as stream:
            stream.write(owner)
    except FileExistsError:
        raise InputError(f"another run is working on {result}, and holds {path}") from None

    def renew() -> None:
        with contextlib.suppress(OSError):
            os.utime(path)

    try:
        yield renew
    finally:
        with contextlib.suppress(OSError):
            if path.read_text(errors="replace") == owner:
                path.unlink()


def _is_known_dead(holder: str) -> bool:
    process, _, host = holder.removeprefix("process ").partition(" on ")
    if host != socket.gethostname() or not process.isdecimal():
        return False
    try:
        os.kill(int(process), 0)
    except (ProcessLookupError, OverflowError):
        return True
    except PermissionError:
        pass
    return False

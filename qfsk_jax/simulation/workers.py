"""Where batches run: on threads of this process, or on a Dask cluster."""

import contextlib
import functools
import os
import pickle
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Generic, Protocol, TypeVar, cast, runtime_checkable

from ..errors import InputError, first_line, require_at_most, require_integer
from .identity import fingerprint
from .link import Link
from .parcel import Parcel, pickle_by_value, proved_link, software

MAX_WORKERS = 256
_CONNECT_TIMEOUT_S = 10

Result = TypeVar("Result", covariant=True)
Task = Callable[[Link, float, int, int], Result]
"""The work numbered start to stop - 1 at an Eb/N0. With none, it only compiles."""


@runtime_checkable
class Pending(Protocol[Result]):
    """A future, Python's or Dask's."""

    def result(self) -> Result: ...

    def cancel(self) -> object: ...


@dataclass(frozen=True)
class Workers(Generic[Result]):
    """`submit(ebn0_db, start, stop)` returns a future; `compile` returns once all are ready."""

    submit: Callable[[float, int, int], Pending[Result]]
    compile: Callable[[float], object]
    head_count: Callable[[], int]


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    if workers is not None:
        require_at_most("the number of workers", require_integer("workers", workers), MAX_WORKERS)


@contextlib.contextmanager
def local_workers(task: Task[Result], link: Link, count: int | None) -> Iterator[Workers[Result]]:
    """Threads share one compiled program, and JAX runs it outside the interpreter's lock."""
    threads = count or _usable_cores()
    pool = ThreadPoolExecutor(threads)

    def submit(ebn0_db: float, start: int, stop: int) -> Pending[Result]:
        return pool.submit(task, link, ebn0_db, start, stop)

    try:
        yield Workers(submit, lambda ebn0_db: submit(ebn0_db, 0, 0).result(), lambda: threads)
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def cluster_workers(task: Task[Result], link: Link, scheduler: str) -> Iterator[Workers[Result]]:
    """Dask reruns the batches of a worker that dies, and they come out the same."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install qfsk-jax with the extra `cluster`"
        ) from None
    pickled_link = pickle_by_value(link)
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler {scheduler} ({first_line(error)})") from error

    @functools.cache
    def task_at(ebn0_db: float) -> Callable[[int, int], object]:
        parcel = Parcel(pickled_link, ebn0_db, fingerprint(link, ebn0_db))
        contents = pickle.dumps((task, parcel))
        return functools.partial(_run_pickled, software(), contents)

    def submit(ebn0_db: float, start: int, stop: int, on: str | None = None) -> Pending[Result]:
        place = {"workers": [on], "allow_other_workers": True} if on else {}
        return cast(
            Pending[Result], client.submit(task_at(ebn0_db), start, stop, pure=False, **place)
        )

    def compile_everywhere(ebn0_db: float) -> None:
        client.wait_for_workers(1)
        client.gather([submit(ebn0_db, 0, 0, name) for name in threads_by_worker()])

    def threads_by_worker() -> dict[str, int]:
        return client.nthreads()  # pyright: ignore[reportReturnType]

    lost = (distributed.KilledWorker, distributed.CancelledError, OSError)
    try:
        yield Workers(submit, compile_everywhere, lambda: max(sum(threads_by_worker().values()), 1))
    except lost as error:
        raise InputError(f"the cluster at {scheduler} failed ({first_line(error)})") from error
    finally:
        client.close()


def _usable_cores() -> int:
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(cores or 1, MAX_WORKERS)


# Every release keeps this name and its first argument, so that any two can refuse each other.
def _run_pickled(senders: str, contents: bytes, *span: int) -> object:
    if senders != software():
        raise InputError(f"a worker runs {software()}, and this machine runs {senders}")
    task, parcel = pickle.loads(contents)
    return task(proved_link(parcel), parcel.ebn0_db, *span)

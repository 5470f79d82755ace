"""Where batches run: on threads of this process, or on a Dask cluster."""

import contextlib
import functools
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import cloudpickle
import jax

from ..errors import InputError, first_line, require_at_most, require_integer
from ..precision import has_float64
from ..version import __version__
from .batch import Batch, run_batch
from .link import Link

MAX_WORKERS = 256
_CONNECT_TIMEOUT_S = 10


class Workers(NamedTuple):
    """`submit(ebn0_db, start, stop)` returns a future; `compile` returns once all are ready."""

    submit: Callable[[float, int, int], Any]
    compile: Callable[[float], None]
    head_count: Callable[[], int]


def check_workers(workers: int | None, scheduler: str | None) -> None:
    if workers is not None and scheduler is not None:
        raise InputError("give workers or a scheduler, not both: a cluster has its own workers")
    if workers is not None:
        require_at_most("the number of workers", require_integer("workers", workers), MAX_WORKERS)


@contextlib.contextmanager
def local_workers(link: Link, count: int | None) -> Iterator[Workers]:
    """Threads share one compiled program, and JAX runs it outside the interpreter's lock."""
    threads = count or _usable_cores()
    pool = ThreadPoolExecutor(threads)
    is_float64 = has_float64()

    def submit(ebn0_db: float, start: int, stop: int) -> Any:
        return pool.submit(_run_as_caller, is_float64, link, ebn0_db, start, stop)

    try:
        yield Workers(
            submit, lambda ebn0_db: submit(ebn0_db, 0, 0).result() and None, lambda: threads
        )
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


@contextlib.contextmanager
def cluster_workers(link: Link, scheduler: str) -> Iterator[Workers]:
    """Dask reruns the batches of a worker that dies, and they come out the same."""
    try:
        import distributed
    except ImportError:
        raise InputError(
            "a scheduler needs Dask: install qfsk-jax with the extra `cluster`"
        ) from None
    # Users' metrics and channels travel by value, so the workers need none of their files.
    task = functools.partial(_run_pickled, __version__, has_float64(), cloudpickle.dumps(link))
    try:
        client = distributed.Client(scheduler, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach the scheduler {scheduler} ({first_line(error)})") from error
    submit = functools.partial(client.submit, task, pure=False)

    def compile_everywhere(ebn0_db: float) -> None:
        client.wait_for_workers(1)
        places = [{"workers": [name], "allow_other_workers": True} for name in threads_by_worker()]
        client.gather([submit(ebn0_db, 0, 0, **place) for place in places])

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


def _run_as_caller(is_float64: bool, link: Link, ebn0_db: float, start: int, stop: int) -> Batch:
    # Neither a thread nor another process inherits the caller's setting.
    with jax.enable_x64(is_float64):
        return run_batch(link, ebn0_db, start, stop)


def _run_pickled(version: str, is_float64: bool, pickled_link: bytes, *span: Any) -> Batch:
    if version != __version__:
        raise InputError(f"a worker runs qfsk-jax {__version__}, and this machine runs {version}")
    with jax.enable_x64(is_float64):
        return run_batch(_unpickled(pickled_link), *span)


# One object for all of a run's batches, or each would compile again.
_unpickled = functools.lru_cache(maxsize=8)(cloudpickle.loads)

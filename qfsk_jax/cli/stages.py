"""A progress bar for work that reports the name of a stage and the fraction done."""

import contextlib
from collections.abc import Iterator

from ..design.progress import Progress
from .output import progress_bar


@contextlib.contextmanager
def shown_stages() -> Iterator[Progress]:
    with progress_bar() as bar:
        task = bar.add_task("preparing", total=1.0)
        yield lambda stage, fraction: bar.update(
            # The bar stops its clock once it is full, and another stage may follow.
            task,
            description=stage,
            completed=min(fraction, 0.999),
        )

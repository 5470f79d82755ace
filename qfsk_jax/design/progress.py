"""How long searches report their progress without printing anything themselves."""

from collections.abc import Callable

Progress = Callable[[str, float], None]
"""Called now and then with the name of a stage and the fraction of it that is done."""


def silent(stage: str, fraction: float) -> None:
    """Report nothing."""

"""From the text of a `--metric` option to the metric."""

import logging
import os
import re
from collections.abc import Callable
from pathlib import Path

from ..errors import InputError
from ..metrics.base import Metric, envelope, optimal, square
from ..metrics.fixed import Clipped, Power, Quantised, SelfNormalised, WrongSnr, hard
from .metric_store import read_metric
from .user_function import load_function

_FUNCTION_IN_FILE = r"(?i)(.*\.py)(?::([^:/\\]*))?"
# Each name's constructor, and the parameters that may follow it.
_BUILT_IN: dict[str, tuple[Callable[..., Metric], tuple[str, ...]]] = {
    "optimal": (lambda: optimal, ()),
    "envelope": (lambda: envelope, ()),
    "square": (lambda: square, ()),
    "power": (Power, ("EXPONENT",)),
    "clipped": (Clipped, ("LEVEL",)),
    "self-normalised": (SelfNormalised, ("EXPONENT",)),
    "hard": (lambda: hard, ()),
    "quantised": (Quantised, ("BITS", "FULL_SCALE")),
    "wrong-snr": (WrongSnr, ("ERROR_DB",)),
}


def load_metric(text: str | os.PathLike) -> Metric:
    """A built-in metric by name, a function as `FILE.py:FUNCTION`, or a fitted metric's file.

    The names are `optimal`, `envelope`, `square`, `power[:EXPONENT]`, `clipped[:LEVEL]`,
    `self-normalised[:EXPONENT]`, `hard`, `quantised[:BITS[:FULL_SCALE]]` and
    `wrong-snr[:ERROR_DB]`. A Python file is run, so name only one that you trust.

    >>> float(load_metric("clipped:2.5").level)
    2.5
    """
    if not isinstance(text, str | os.PathLike):
        raise InputError(f"a metric's name or file must be text, not {text!r}")
    spec = os.fsdecode(text).strip()
    if in_file := re.fullmatch(_FUNCTION_IN_FILE, spec):
        return load_function(Path(os.path.expanduser(in_file[1])), (in_file[2] or "").strip())
    name, parameters = _name_and_parameters(spec)
    if name in _BUILT_IN and isinstance(text, str):
        return _built_in(spec, name, parameters)
    path = Path(os.path.expanduser(spec))
    if not (os.path.isfile(path) or path.suffix.lower() == ".json" or not isinstance(text, str)):
        raise InputError(
            f"unknown metric {spec!r}: use {', '.join(map(_usage, _BUILT_IN))}, "
            "FILE.py:FUNCTION, or a file from fit-metric"
        )
    metric = read_metric(path)
    logging.getLogger(__name__).warning(
        "%s was fitted on %r; it stays that function of y / sigma on any other channel or SNR",
        path,
        metric.fitted_on,
    )
    return metric


def require_loadable_name(path: Path) -> None:
    """Refuse to save a metric under a name that `--metric` would read as something else."""
    spec = str(path)
    is_built_in = _name_and_parameters(spec)[0] in _BUILT_IN
    if is_built_in or "," in spec or re.fullmatch(_FUNCTION_IN_FILE, spec):
        raise InputError(f"--metric would not read {spec} as a file: use NAME.json, with no comma")


def _name_and_parameters(spec: str) -> tuple[str, list[str]]:
    name, *parameters = spec.split(":")
    return name.lower().replace("_", "-").replace("ized", "ised"), parameters


def _usage(name: str) -> str:
    parameters = _BUILT_IN[name][1]
    return name + "".join(f"[:{parameter}" for parameter in parameters) + "]" * len(parameters)


def _built_in(spec: str, name: str, parameters: list[str]) -> Metric:
    build, accepted = _BUILT_IN[name]
    if len(parameters) > len(accepted):
        raise InputError(f"metric {spec!r} has too many parameters: write {_usage(name)}")
    try:
        numbers = [float(parameter.replace("−", "-")) for parameter in parameters]
    except ValueError:
        raise InputError(f"write metric {spec!r} as {_usage(name)}, in numbers") from None
    try:
        return build(*(int(number) if number.is_integer() else number for number in numbers))
    except InputError as error:
        raise type(error)(f"metric {spec!r}: {error}") from None

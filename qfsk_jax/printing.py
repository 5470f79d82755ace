"""Modules that print their numbers, where Equinox would print only each array's type."""

import dataclasses

import equinox as eqx
import numpy as np

from .tracing import is_traced


class Printed(eqx.Module):
    """A base for results, channels and metrics."""

    def _shown(self) -> dict[str, object]:
        return {field.name: getattr(self, field.name) for field in dataclasses.fields(self)}

    def __repr__(self) -> str:
        fields = ", ".join(f"{name}={_text(value)}" for name, value in self._shown().items())
        return f"{type(self).__name__}({fields})"


def _text(value: object) -> str:
    if not eqx.is_array(value) or is_traced(value):
        return repr(value)
    formatter = {"float_kind": "{:.6g}".format}
    text = np.array2string(np.asarray(value), separator=", ", threshold=64, formatter=formatter)  # pyright: ignore[reportArgumentType]
    return " ".join(text.split())

"""The kinds of argument that many public functions take."""

from collections.abc import Sequence

from jaxtyping import ArrayLike, Real

Number = Real[ArrayLike, ""]
"""One real number: Python's, NumPy's or JAX's, traced or not."""

Numbers = Real[ArrayLike, "..."] | Sequence[Number]
"""A number, or several."""

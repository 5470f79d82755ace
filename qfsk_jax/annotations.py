"""The kinds of argument that many public functions take."""

from collections.abc import Sequence

import numpy as np
from jaxtyping import Array, ArrayLike, Float, Real

Number = Real[Array | np.ndarray, ""] | np.floating | np.integer | float | int
"""One real number: Python's, NumPy's or JAX's, traced or not."""

Numbers = Real[ArrayLike, "..."] | Sequence[Number]
"""A number, or several."""

Parameter = Float[Array | np.ndarray, "..."]
"""A number as a channel or a metric holds it: an array, so that `jit` traces it."""

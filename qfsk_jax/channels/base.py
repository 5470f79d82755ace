"""What every channel provides."""

import abc
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, ArrayLike, Float, Int, PRNGKeyArray

from ..errors import InputError, require_at_most, require_integer
from ..tracing import is_traced

MAX_TONES = 4096
MAX_ABS_DB = 100.0


class Channel(eqx.Module):
    """A memoryless channel with `q` inputs and one real output for each of them.

    A subclass defines `log_likelihood` and `sample`; bounds by Monte Carlo and simulation then
    work with it. Outputs follow King, Ryan and Wesel (arXiv:2210.00026): the noise in each
    correlator has standard deviation `noise_scale` = sqrt(2 Es/N0).
    """

    q: int = eqx.field(static=True, converter=lambda q: require_integer("q", q, least=2))
    esn0_db: Any = eqx.field(converter=lambda value: as_parameter(value))

    def __check_init__(self) -> None:
        require_at_most("q", self.q, MAX_TONES)
        require_within("Es/N0 in dB", self.esn0_db, -MAX_ABS_DB, MAX_ABS_DB)

    @property
    def esn0(self) -> Float[Array, "..."]:
        """Es/N0 as a ratio."""
        return ratio_from_db(self.esn0_db)

    @property
    def noise_scale(self) -> Float[Array, "..."]:
        """The standard deviation of the noise in one correlator."""
        return jnp.sqrt(2 * self.esn0)

    def at_esn0(self, esn0_db: ArrayLike) -> "Channel":
        """The same channel at another Es/N0."""
        require_within("Es/N0 in dB", esn0_db, -MAX_ABS_DB, MAX_ABS_DB)
        return eqx.tree_at(lambda channel: channel.esn0_db, self, as_parameter(esn0_db))

    @abc.abstractmethod
    def log_likelihood(self, outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        """The log density log W(y | x) of the outputs y, for every input x."""

    def log_likelihood_ratio(self, outputs: Float[Array, "*batch q"]) -> Float[Array, "*batch q"]:
        """`log_likelihood` up to a term that is the same for every input.

        Override it where dropping that term is cheaper or more accurate.
        """
        return self.log_likelihood(outputs)

    @abc.abstractmethod
    def sample(
        self, key: PRNGKeyArray, symbols: Int[Array, "*batch"], dtype: DTypeLike | None = None
    ) -> Float[Array, "*batch q"]:
        """Draw the outputs for `symbols`; `dtype` defaults to JAX's default float."""


def ratio_from_db(value_db: ArrayLike) -> Float[Array, "..."]:
    return 10.0 ** (jnp.asarray(value_db) / 10.0)


def as_parameter(value: Any) -> Any:
    """A number as an array leaf, so that `jit` traces it and a new value compiles nothing."""
    if isinstance(value, jax.Array) and jnp.issubdtype(value.dtype, jnp.floating):
        return value
    if isinstance(value, jax.Array):
        return value.astype(float)
    try:
        return np.asarray(value, dtype=np.float64)
    except (TypeError, ValueError):
        raise InputError(f"a channel parameter must be a number, not {value!r}") from None


def require_within(what: str, value: Any, low: float, high: float) -> None:
    """Check a parameter's range, unless it is being traced and has no value yet."""
    if is_traced(value):
        return
    values = np.asarray(value)
    outside = values[~((values >= low) & (values <= high))]
    if outside.size:
        raise InputError(f"{what} must lie between {low:g} and {high:g}, not {outside[0]:g}")

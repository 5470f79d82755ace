"""Each closed form of King, Ryan and Wesel (arXiv:2210.00026) set against autodiff."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np

from ..channels.noncoherent import Noncoherent
from ..derivatives.check import DerivativeCheck, check_derivative
from ..errors import InputError, require_at_most
from . import closed_forms as paper

ESN0_DB = (-10.0, 0.0, 5.0, 10.0, 20.0)
RHO = (-0.5, -0.1, 0.0, 0.25, 0.5, 0.75, 1.0, 2.0, 4.0)
RHO_RANGE = (-0.99, 20.0)
MAX_WORK = 20_000_000
_NODES = 32
_LARGEST_LOG = 20.0
# At low SNR, 11 and 12 subtract nearly equal terms of size log Q and its square.
_E0_ROUNDING = 1e-12


@dataclass(frozen=True)
class EquationAudit:
    """One equation's worst point, the Es/N0 and rho there, and any misprint ("" for none)."""

    equation: int
    quantity: str
    check: DerivativeCheck
    esn0_db: float
    rho: float
    misprint: str


def audit_paper(
    q: int = 4,
    esn0_db: Any = ESN0_DB,
    rho: Any = RHO,
    *,
    m: int | None = None,
    tolerance: float = 1e-8,
) -> list[EquationAudit]:
    """Check equations 11 to 16 and 23 to 26 on the noncoherent channel, over y, Es/N0 and rho.

    Each is compared with the automatic derivative of the definition it comes from, equations
    23 to 26 at tau = 1 / (1 + rho). The M printed in 24 to 26 is read as Q, unless `m` gives the
    number to divide by instead.
    """
    levels, rhos = _grid(esn0_db, "Es/N0"), _grid(rho, "rho")
    if not RHO_RANGE[0] <= rhos.min() <= rhos.max() <= RHO_RANGE[1]:
        raise InputError(f"rho must lie between {RHO_RANGE[0]:g} and {RHO_RANGE[1]:g}")
    if m is not None and not 1 <= m <= 2**256:
        raise InputError(f"m must lie between 1 and 2^256, not {m}")
    channel = Noncoherent(q, levels)
    require_at_most("Q x Es/N0 x rho x y points", q * levels.size * rhos.size * _NODES, MAX_WORK)
    nodes = _log_likelihood_grid(channel, _LARGEST_LOG * min(1, 1 + rhos.min()))
    divisor = float(q if m is None else m)

    def mean_power(tau: Any, log_w: Any) -> Any:
        """E[W(y | X)^tau] for a uniform input: what beta stands for in equation 22."""
        return jnp.mean(jnp.exp(tau * log_w))

    def alpha(tau: Any, log_w: Any) -> Any:
        return jnp.log(mean_power(tau, log_w))

    equations = (
        (11, "E0'", paper.e0, paper.e0_prime, 1),
        (12, "E0''", paper.e0, paper.e0_second, 2),
        (13, "f'", paper.f, paper.f_prime, 1),
        (14, "f''", paper.f, paper.f_second, 2),
        (15, "g", paper.f_power, paper.g, 1),
        (16, "g'", paper.f_power, paper.g_prime, 2),
        (23, "alpha''", alpha, partial(paper.alpha_second, m=divisor), 2),
        (24, "beta", mean_power, partial(paper.beta, m=divisor), 0),
        (25, "beta'", mean_power, partial(paper.beta_prime, m=divisor), 1),
        (26, "beta''", mean_power, partial(paper.beta_second, m=divisor), 2),
    )
    audits = []
    for number, quantity, definition, printed, order in equations:
        # The grid holds 1 + rho, which is what the formulas round, however small rho is.
        variable, shift = (1 / (1 + rhos), 0) if number > 16 else (1 + rhos, -1)
        log_w = nodes if number < 13 else nodes.reshape(-1, q)
        pair = (_shifted(definition, shift), _shifted(printed, shift))
        rounding = _E0_ROUNDING if number < 13 else 0.0
        check = check_derivative(
            *pair, variable, log_w, order=order, tolerance=tolerance, rounding=rounding
        )
        worst_y = (log_w == check.at[1]).reshape(len(log_w), -1).all(axis=1).argmax()
        level = levels[worst_y * len(levels) // len(log_w)]
        worst_rho = rhos[(variable == check.at[0]).argmax()]
        misprint = paper.MISPRINTS.get(number, "")
        audits.append(
            EquationAudit(number, quantity, check, float(level), float(worst_rho), misprint)
        )
    return audits


def _grid(values: Any, name: str) -> np.ndarray:
    grid = np.ravel(values)
    if grid.dtype.kind not in "iuf" or not grid.size or not np.isfinite(grid).all():
        raise InputError(f"{name} must be one or more finite numbers")
    return grid.astype(float)


def _shifted(function: Callable, shift: int) -> Callable:
    return lambda variable, log_w: function(variable + shift, log_w)


def _log_likelihood_grid(channel: Noncoherent, largest_log: float) -> np.ndarray:
    """log W(y | i) [Es/N0, nodes, Q], at outputs y as drawn and shrunk towards the origin.

    At high SNR every drawn y points clearly to one symbol and most derivatives vanish; the shrunk
    ones keep the symbols in doubt, so that each formula is still put to a test.
    """

    def at_level(esn0_db: Any) -> Any:
        at = channel.at_esn0(esn0_db)
        drawn = at.sample(jax.random.key(0), jnp.arange(_NODES) % channel.q)
        powers = jnp.linspace(-1, 1, _NODES).clip(0)[:, None]
        return at.log_likelihood(drawn * (1 + 2 * at.esn0) ** -powers)

    log_w = np.asarray(jax.jit(jax.vmap(at_level))(channel.esn0_db))
    # A density of many tones underflows. The formulas hold as well for W(y | i) times any c(y).
    top = log_w.max(axis=-1, keepdims=True)
    return log_w - top + top.clip(-largest_log, largest_log)

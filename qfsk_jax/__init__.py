"""Short-packet coding on noncoherent Q-ary FSK, in JAX. The names in `__all__` are public."""

import importlib

from .channels.base import Channel
from .channels.bpsk import Bpsk
from .channels.coherent import Coherent
from .channels.energy import ebn0_db_from_esn0, esn0_db_from_ebn0
from .channels.jammed import Jammed
from .channels.noncoherent import Noncoherent
from .channels.rayleigh import Rayleigh
from .channels.special import log_i0
from .codes.catalogue import NamedCode, catalogue, named_code
from .codes.code import Code
from .codes.encoder import encode
from .codes.notation import format_polynomial, parse_polynomial
from .codes.properties import is_catastrophic, is_one_to_one
from .decoding.decoder import Decoded, decode
from .errors import InputError, LimitError
from .metrics.base import ChannelMetric, apply_metric, envelope, optimal, square

from .version import __version__

_PENDING = {
    "plots.style": ["paper_figure", "series_style"],
    "simulation.simulation": ["Simulation", "simulate"],
    "simulation.point": ["SimulatedPoint", "fer_curve"],
    "simulation.store": ["StoredRun", "load_results"],
    "simulation.curve": ["FerCurve", "binomial_interval"],
    "simulation.gap": ["measure_gap", "Gap"],
    "bounds.audit": ["check_derivative", "DerivativeCheck", "audit_paper"],
    "files.metric_spec": ["load_metric"],
    "files.metric_store": ["save_metric"],
}


def __getattr__(name):
    for module, names in _PENDING.items():
        if name in names:
            return getattr(importlib.import_module(f"{__name__}.{module}"), name)
    for module in ("bounds", "design", "metrics", "files", "decoding", "simulation", "plots"):
        package = importlib.import_module(f"{__name__}.{module}")
        if name in getattr(package, "__all__", ()):
            return getattr(package, name)
    raise AttributeError(name)

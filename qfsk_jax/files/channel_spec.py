"""Channels by the names that the command line uses."""

from jaxtyping import ArrayLike

from ..channels.base import Channel
from ..channels.bpsk import Bpsk
from ..channels.coherent import Coherent
from ..channels.jammed import Jammed
from ..channels.noncoherent import Noncoherent
from ..channels.rayleigh import Rayleigh
from ..errors import InputError

_PLAIN = {"noncoherent": Noncoherent, "coherent": Coherent, "rayleigh": Rayleigh, "bpsk": Bpsk}


def load_channel(text: str, q: int, esn0_db: ArrayLike = 0.0) -> Channel:
    """`noncoherent`, `coherent`, `rayleigh`, `bpsk`, `jammed` or `jammed:PROBABILITY:POWER_DB`.

    >>> float(load_channel("jammed:0.2:15", q=4).hit_probability)
    0.2
    """
    name, *parameters = text.strip().lower().split(":")
    if name in _PLAIN and not parameters:
        return _PLAIN[name](q, esn0_db)
    if name == "jammed" and len(parameters) <= 2:
        try:
            numbers = [float(parameter) for parameter in parameters]
        except ValueError:
            raise InputError(f"write {text!r} as jammed:PROBABILITY:POWER_DB, in numbers") from None
        return Jammed(q, esn0_db, *numbers)
    raise InputError(
        f"unknown channel {text!r}: use {', '.join(_PLAIN)}, jammed or jammed:PROBABILITY:POWER_DB"
    )

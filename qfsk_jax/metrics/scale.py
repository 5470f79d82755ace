"""The scale on which metrics with levels read their input: units of the noise's sigma."""

from jaxtyping import Array, Float

from ..channels.base import Channel
from ..channels.bpsk import Bpsk
from ..channels.coherent import Coherent


def in_noise_units(outputs: Float[Array, "*batch q"], channel: Channel) -> Float[Array, "*batch q"]:
    """r = y / sigma. A tone of thermal noise alone is then Rayleigh with mode 1 at every SNR."""
    return outputs * (1 / channel.noise_scale).astype(outputs.dtype)


def is_signed(channel: Channel) -> bool:
    """Whether the outputs are correlations of either sign, rather than envelopes."""
    return isinstance(channel, Coherent | Bpsk)

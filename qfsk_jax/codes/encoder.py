"""The encoder: CRC, then convolution."""

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, ArrayLike, Int

from ..errors import InputError
from ..tracing import is_traced
from .code import Code
from .crc import append_crc
from .field import field, symbol_bits


def encode(code: Code, messages: ArrayLike | list) -> Int[Array, "*frames n"]:
    """Turn messages [..., k] of symbols 0 to q - 1 into channel symbols [..., n].

    >>> encode(Code(4, ["1,1,1", "1,a,1"], k=2), [1, 0]).tolist()
    [1, 1, 1, 2, 1, 1, 0, 0]
    """
    symbols = messages if isinstance(messages, jax.Array) else np.asarray(messages)
    if symbols.shape[-1:] != (code.k,):
        raise InputError(f"messages must have the shape [..., {code.k}], not {symbols.shape}")
    if symbols.dtype.kind not in "biu":
        raise InputError(f"message symbols must be integers, not {symbols.dtype}")
    complaint = f"message symbols must lie between 0 and {code.q - 1}"
    if is_traced(symbols):
        symbols = jnp.asarray(symbols, int)
        symbols = eqx.error_if(symbols, (symbols < 0) | (symbols >= code.q), complaint)
    elif symbols.size and not 0 <= int(symbols.min()) <= int(symbols.max()) < code.q:
        raise InputError(complaint)
    return _encode_frames_first(code, jnp.asarray(symbols, jnp.int32))


def encode_lanes(code: Code, messages: Int[Array, "k *frames"]) -> Int[Array, "n *frames"]:
    """`encode` with time on the first axis and no checks, for the simulator."""
    inputs = append_crc(code, messages)
    tail = jnp.zeros((code.steps - inputs.shape[0], *inputs.shape[1:]), inputs.dtype)
    # With the tail of zeros in place, the cyclic convolution is the ordinary one.
    inputs = jnp.concatenate([inputs, tail])
    history = inputs[np.arange(-code.memory, code.steps) % code.steps][:, None]
    symbols = jnp.zeros((code.steps, code.outputs, *inputs.shape[1:]), inputs.dtype)
    for delay, taps in enumerate(zip(*code.generators, strict=True)):
        delayed = history[code.memory - delay :][: code.steps]
        for bit in range(symbol_bits(code.q)):
            products = field(code.q).mul[1 << bit, list(taps)].astype(inputs.dtype)
            symbols ^= (delayed >> bit & 1) * products.reshape((1, -1) + (1,) * (inputs.ndim - 1))
    return symbols.reshape(code.n, *inputs.shape[1:])


@eqx.filter_jit
def _encode_frames_first(code: Code, messages: Int[Array, "*frames k"]) -> Int[Array, "*frames n"]:
    return jnp.moveaxis(encode_lanes(code, jnp.moveaxis(messages, -1, 0)), 0, -1)

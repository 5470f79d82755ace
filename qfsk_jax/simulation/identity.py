"""Telling whether stored counts came from the same link as this run's."""

import dataclasses
import hashlib
import importlib.metadata
from typing import Any

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np

from ..metrics.base import apply_metric
from ..version import __version__
from .link import Link

_PROBE_SYMBOLS = 24


def describe(link: Link) -> dict[str, Any]:
    """The settings that have a name, as JSON holds them."""
    code = link.code
    parameters = {
        field.name: np.asarray(value).tolist()
        for field in dataclasses.fields(link.channel)
        if field.name not in ("q", "esn0_db")
        and eqx.is_array_like(value := getattr(link.channel, field.name))
        and not jnp.iscomplexobj(value)
    }
    return {
        "q": code.q,
        "generators": [list(generator) for generator in code.generators],
        "crc": list(code.crc),
        "k": code.k,
        "tail_biting": code.tail_biting,
        "channel": {"name": type(link.channel).__name__, "parameters": parameters},
        "metrics": list(link.metric_names),
        "max_list": link.max_list,
        "seed": link.seed,
    }


def fingerprint(link: Link, ebn0_db: float) -> dict[str, Any]:
    """What the channel and the metrics do, since a user can edit one and keep its name.

    `program` is exact, but holds only under the same `versions`. `probe` is their values on
    fixed inputs, and outlives an upgrade.
    """
    channel = link.channel_at(ebn0_db)

    def evaluate(outputs: jax.Array, key: jax.Array) -> tuple[jax.Array, jax.Array]:
        scores = [apply_metric(metric, channel, outputs) for metric in link.metrics]
        samples = channel.sample(key, jnp.zeros(_PROBE_SYMBOLS, jnp.int32), jnp.float32)
        return jnp.stack([channel.log_likelihood(outputs), *scores]), samples

    spread = 0.1 + np.arange(_PROBE_SYMBOLS * channel.q).reshape(-1, channel.q) * 0.618034 % 1
    outputs = (np.geomspace(0.05, 500, _PROBE_SYMBOLS)[:, None] * spread).astype(np.float32)
    key = jax.random.key(0, impl="threefry2x32")
    lowered = jax.jit(evaluate).lower(outputs, key)
    values = np.asarray(lowered.compile()(outputs, key)[0], float)
    return {
        "versions": {
            "qfsk-jax": __version__,
            **{name: importlib.metadata.version(name) for name in ("jax", "jaxlib", "numpy")},
            "float_bits": 8 * jnp.result_type(float).itemsize,
        },
        "program": hashlib.sha256(lowered.as_text().encode()).hexdigest(),
        "probe": (np.nan_to_num(values, posinf=1e30, neginf=-1e30) * spread).sum(axis=-1).tolist(),
    }


def is_same_behaviour(stored: dict[str, Any], current: dict[str, Any]) -> bool:
    if stored["versions"] == current["versions"]:
        return stored["program"] == current["program"]
    return bool(np.allclose(stored["probe"], current["probe"], rtol=1e-3, atol=1e-4))

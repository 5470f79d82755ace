"""Channels as users write them, sound and faulty."""

import jax
import jax.numpy as jnp

import qfsk_jax as qfsk


def received(channel, key, signal, dtype):
    """The envelopes of a complex signal, of mean power 1, in thermal noise."""
    noise = jax.random.normal(key, signal.shape, jnp.result_type(complex)) * 2**0.5
    envelopes = channel.noise_scale * jnp.abs(channel.noise_scale * signal + noise)
    return envelopes.astype(dtype or float)


class Faded(qfsk.Noncoherent):
    """Overrides the likelihood of a built-in channel, but not its ratio."""

    k_factor: float = 3.0

    def log_likelihood(self, outputs):
        return qfsk.Rician(self.q, self.esn0_db, self.k_factor).log_likelihood(outputs)

    def sample(self, key, symbols, dtype=None):
        return qfsk.Rician(self.q, self.esn0_db, self.k_factor).sample(key, symbols, dtype)


class Spilling(qfsk.Noncoherent):
    """The sampler spills energy into the next tone, and the likelihood does not know."""

    share: float = 0.2

    def sample(self, key, symbols, dtype=None):
        tones = [jax.nn.one_hot((symbols + shift) % self.q, self.q) for shift in (0, 1)]
        signal = (1 - self.share) ** 0.5 * tones[0] + self.share**0.5 * tones[1]
        return received(self, key, signal, dtype)


class Weak(qfsk.Noncoherent):
    """The sampler's signal is weaker than the likelihood's."""

    loss_db: float = 0.5

    def sample(self, key, symbols, dtype=None):
        signal = 10 ** (-self.loss_db / 20) * jax.nn.one_hot(symbols, self.q)
        return received(self, key, signal, dtype)


class BlockFaded(qfsk.Rayleigh):
    """One gain for `block` neighbours along an axis."""

    axis: int = 0
    block: int = 4

    def sample(self, key, symbols, dtype=None):
        gain_key, noise_key = jax.random.split(key)
        gains = jax.random.normal(gain_key, symbols.shape, jnp.result_type(complex))
        held = jnp.arange(symbols.shape[self.axis]) // self.block
        signal = jnp.take(gains, held, self.axis)[..., None] * jax.nn.one_hot(symbols, self.q)
        return received(self, noise_key, signal, dtype)


class Echoing(qfsk.Noncoherent):
    def sample(self, key, symbols, dtype=None):
        signal = jax.nn.one_hot(symbols, self.q)
        return received(self, key, signal + 0.1 * jnp.roll(signal, 1, axis=0), dtype)


class Erasure(qfsk.Channel):
    """Discrete outputs and likelihoods of zero: it erases with probability N0 / Es."""

    def log_likelihood(self, outputs):
        is_erased = outputs.sum(axis=-1, keepdims=True) == 0
        return jnp.log(jnp.where(is_erased, 1 / self.esn0, outputs * (1 - 1 / self.esn0)))

    def sample(self, key, symbols, dtype=None):
        is_kept = jax.random.uniform(key, symbols.shape) > 1 / self.esn0
        return jax.nn.one_hot(symbols, self.q) * is_kept[..., None]

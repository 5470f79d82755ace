"""LoRa's coding at spreading factor 7 and rate 4/8, for 15 bytes and their CRC, on 128-FSK.

After dechirping, a LoRa symbol is one of 128 orthogonal tones. The CRC, the Hamming code, the
interleaver and the Gray map are as Joachim Tapparel's gr-lora_sdr defines them. Whitening is left
out: it adds a constant to a message that is random anyway.
"""

import jax
import jax.numpy as jnp
import numpy as np

import qfsk_jax as qfsk

FACTOR, TONES = 7, 128
MESSAGE_BITS, CRC_BITS, BLOCKS, N = 120, 16, 5, 40
FRAMES_A_BATCH = 500

# A nibble, lowest bit first, then its four parity bits.
_PARITY = np.array([[1, 0, 1, 1], [1, 1, 1, 0], [1, 1, 0, 1], [0, 1, 1, 1]])
_NIBBLES = np.arange(16)[:, None] >> np.arange(4) & 1
HAMMING = np.hstack([_NIBBLES, _NIBBLES @ _PARITY % 2])
# Bit j of a block's symbol i, from the top, is bit i of its codeword number _DIAGONAL[i, j].
_SYMBOL = np.arange(8)[:, None]
_DIAGONAL = (_SYMBOL - np.arange(FACTOR) - 1) % FACTOR
# Tone t carries the Gray code of t - 1.
_BELOW = (np.arange(TONES) - 1) % TONES
_LABELS = _BELOW ^ _BELOW >> 1
_LABEL_BITS = _LABELS[:, None] >> np.arange(FACTOR)[::-1] & 1


def _crc_matrix():
    """The payload modulo x^16 + x^12 + x^5 + 1. Unlike most CRCs it is not shifted up first."""
    remainders = [1]
    while len(remainders) < MESSAGE_BITS:
        doubled = remainders[-1] << 1
        remainders.append(doubled ^ 0x11021 * (doubled >> CRC_BITS))
    by_byte = np.reshape(remainders, (-1, 8))[::-1].ravel()
    return by_byte[:, None] >> np.arange(CRC_BITS) & 1


_CRC = _crc_matrix()


def checks(messages):
    """A message is its bytes in order, each lowest bit first; so are the check bits."""
    return (messages.astype(jnp.float32) @ _CRC.astype(np.float32)).astype(int) % 2


def encode(messages):
    spare = jnp.zeros((len(messages), 4 * FACTOR * BLOCKS - MESSAGE_BITS - CRC_BITS), int)
    bits = jnp.hstack([messages, checks(messages), spare]).reshape(-1, BLOCKS, FACTOR, 4)
    words = jnp.asarray(HAMMING)[bits @ 2 ** np.arange(4)]
    labels = words[:, :, _DIAGONAL, _SYMBOL] @ 2 ** np.arange(FACTOR)[::-1]
    return jnp.asarray(_LABELS.argsort())[labels].reshape(-1, N)


def hard_values(scores):
    """+1 or -1 for each bit of the strongest tone."""
    return 2.0 * jnp.asarray(_LABEL_BITS)[scores.argmax(axis=-1)] - 1


def soft_values(scores):
    """Each bit's exact log likelihood ratio, given its own symbol."""
    shares = jnp.exp(scores - scores.max(axis=-1, keepdims=True))
    ones, zeros = (shares @ (bit == _LABEL_BITS).astype(np.float32) for bit in (1, 0))
    return jnp.log(ones + 1e-30) - jnp.log(zeros + 1e-30)


def decode(values):
    """The message of the best Hamming codewords, and whether it passes the CRC."""
    by_word = values.reshape(-1, BLOCKS, 8, FACTOR)[:, :, _SYMBOL, _DIAGONAL.argsort(axis=1)]
    # Two hard errors leave a tie, which goes to the data bits as they were received.
    signs = (2 * HAMMING - 1) * np.repeat([1.001, 1], 4)[None]
    nibbles = jnp.einsum("fbiw,ci->fbwc", by_word, signs.astype(np.float32)).argmax(axis=-1)
    bits = jnp.asarray(_NIBBLES)[nibbles].reshape(len(values), -1)
    messages, received = bits[:, :MESSAGE_BITS], bits[:, MESSAGE_BITS : MESSAGE_BITS + CRC_BITS]
    return messages, (checks(messages) == received).all(axis=1)


DECISIONS = {"hard": hard_values, "soft": soft_values}


@jax.jit(static_argnames="decisions")
def _batch(key, esn0_db, decisions):
    message_key, noise_key = jax.random.split(key)
    messages = jax.random.bernoulli(message_key, shape=(FRAMES_A_BATCH, MESSAGE_BITS)).astype(int)
    channel = qfsk.Noncoherent(TONES, esn0_db)
    envelopes = channel.sample(noise_key, encode(messages), jnp.float32)
    scores = envelopes if decisions == "hard" else channel.log_likelihood_ratio(envelopes)
    decoded, passed = decode(DECISIONS[decisions](scores))
    return jnp.array([(passed & (decoded != messages).any(axis=1)).sum(), (~passed).sum()])


def simulate(decisions, ebn0_db, errors, seed):
    """Counts, as `qfsk simulate` names them, once there are so many frame errors."""
    esn0_db = qfsk.esn0_db_from_ebn0(ebn0_db, bits=MESSAGE_BITS, n=N)
    key = jax.random.fold_in(jax.random.key(seed), round(1000 * ebn0_db))
    failures, batches = np.zeros(2, int), 0
    while failures.sum() < errors:
        failures += np.asarray(_batch(jax.random.fold_in(key, batches), esn0_db, decisions))
        batches += 1
    undetected, erased = failures.tolist()
    frames = batches * FRAMES_A_BATCH
    return {"ebn0_db": ebn0_db, "frames": frames, "undetected": undetected, "erased": erased}

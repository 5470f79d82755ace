"""How often `codeword_fit` accepts pure noise, and how often it refuses a frame decoded rightly."""

import jax
import numpy as np

import qfsk_jax as qfsk

BATCH = 2000
LEAST_FITS = (0, 3, 7, 10)
VOYAGER = qfsk.Code(2, ["0o171", "0o133"], k=64)
# The code, its channel, the metric, an Eb/N0 in dB at which it works, and batches of noise.
CASES = {
    "paper-m2-crc3": (
        qfsk.named_code("paper-m2-crc3").code,
        qfsk.Noncoherent,
        qfsk.envelope,
        6,
        20,
    ),
    "paper-m2-crc3, hard": (
        qfsk.named_code("paper-m2-crc3").code,
        qfsk.Noncoherent,
        qfsk.hard,
        8,
        10,
    ),
    "paper-m4-crc7": (qfsk.named_code("paper-m4-crc7").code, qfsk.Noncoherent, qfsk.envelope, 6, 1),
    "171, 133": (VOYAGER, qfsk.Bpsk, qfsk.envelope, 4, 30),
    "171, 133, hard": (VOYAGER, qfsk.Bpsk, qfsk.hard, 6, 30),
    "7, 5, hard": (qfsk.Code(2, ["0o7", "0o5"], k=4), qfsk.Bpsk, qfsk.hard, 10, 50),
}


def trial(seed, code, channel, metric):
    """Each frame's fit, whether it passed the CRC, and whether it is right."""
    message_key, noise_key = jax.random.split(jax.random.key(seed))
    messages = jax.random.randint(message_key, (BATCH, code.k), 0, code.q)
    scores = metric(channel.sample(noise_key, qfsk.encode(code, messages), np.float32))
    decoded = qfsk.decode(code, scores, 2048)
    fit = qfsk.codeword_fit(code, scores, decoded.message)
    return np.array([fit, decoded.passed_crc, (decoded.message == messages).all(axis=1)])


def main():
    print(
        f"code: noise frames, passing the CRC, accepted at {LEAST_FITS} bits; right frames, refused"
    )
    for name, (code, kind, metric, ebn0_db, batches) in CASES.items():
        silent = kind(code.tones, -100.0)
        fit, passed, _ = np.hstack([trial(seed, code, silent, metric) for seed in range(batches)])
        accepted = [int((passed * (fit >= least)).sum()) for least in LEAST_FITS]
        print(f"{name}: {len(fit)}, {passed.sum():.0f}, {accepted};", end=" ")
        channel = kind(code.tones, qfsk.esn0_db_from_ebn0(ebn0_db, code.bits, code.n))
        fit, passed, right = np.hstack([trial(100 + s, code, channel, metric) for s in range(5)])
        refused = [int((passed * right * (fit < least)).sum()) for least in LEAST_FITS]
        print(f"{(passed * right).sum():.0f} of {len(fit)} at {ebn0_db} dB, {refused}", flush=True)


if __name__ == "__main__":
    main()

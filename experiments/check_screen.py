"""The same frames with the screen and without it: every count and mean must be identical."""

import sys

import qfsk_jax as qfsk

# Code, channel, metric, list, Eb/N0 in dB, frames.
CASES = [
    ("paper-m4-crc7", "noncoherent", "envelope", 2048, 6.5, 10_000_000),
    ("paper-m2-crc3", "jammed", "quantised:3", 64, 9.0, 1_000_000),
    ("paper-m2-crc3", "rayleigh", "hard", 64, 13.0, 1_000_000),
    ("jtty", "noncoherent", "optimal", 64, 7.0, 300_000),
]

if __name__ == "__main__":
    for name, channel, metric, max_list, ebn0_db, frames in CASES:
        settings = {"channel": channel, "metric": metric, "max_list": max_list, "errors": frames}
        code = qfsk.named_code(name).code
        (screened,), (decoded,) = (
            qfsk.simulate(code, ebn0_db, max_frames=frames, decode_all=decode_all, **settings)
            for decode_all in (False, True)
        )
        print(
            f"{name}, {channel}, {metric}: {screened.frames:,} frames, {screened.errors} errors, "
            f"{screened.errors_by_list_size[1]} not right at rank 1:",
            "identical" if screened == decoded else "DIFFERENT",
            flush=True,
        )
        if screened != decoded:
            sys.exit(1)

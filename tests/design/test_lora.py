"""The rival that experiments/lora.py simulates."""

import binascii
import math
import runpy
from pathlib import Path
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest

pytestmark = pytest.mark.slow


@pytest.fixture(scope="module")
def lora():
    return SimpleNamespace(**runpy.run_path(str(Path(__file__).parents[2] / "experiments/lora.py")))


def test_the_crc_is_xmodem_of_all_but_two_bytes_plus_those_two(lora):
    payload = b"fifteen bytes !"
    bits = np.unpackbits(np.frombuffer(payload, np.uint8), bitorder="little")
    expected = binascii.crc_hqx(payload[:-2], 0) ^ int.from_bytes(payload[-2:], "big")
    assert np.asarray(lora.checks(bits[None]))[0] @ 2 ** np.arange(16) == expected


def test_one_wrong_tone_in_each_block_is_corrected(lora):
    random = np.random.default_rng(0)
    messages = random.integers(2, size=(50, 120))
    tones = np.array(lora.encode(messages))
    wrong = 8 * np.arange(5)[None] + random.integers(8, size=(50, 5))
    tones[np.arange(50)[:, None], wrong] ^= random.integers(1, 128, size=(50, 5))
    for values in lora.DECISIONS.values():
        decoded, passed = lora.decode(values(20 * np.eye(128, dtype=np.float32)[tones]))
        assert passed.all()
        assert (decoded == messages).all()


def test_hard_decisions_equal_the_exact_sum(lora):
    with mpmath.workdps(80):
        esn0 = 3 * mpmath.mpf(10) ** 0.45
        terms = (math.comb(127, j) * mpmath.exp(-esn0 * j / (j + 1)) / (j + 1) for j in range(128))
        right = float(sum((-1) ** j * term for j, term in enumerate(terms)))
    # A tone's error is any of 127 values. Write it as one of all 128, with a larger probability:
    # given which symbols are so redrawn, the codewords of a block fail independently.
    redrawn, patterns = (1 - right) * 128 / 127, np.arange(256)
    is_corrected = (np.bitwise_count(patterns) <= 1) | (
        (np.bitwise_count(patterns) == 2) & (patterns < 16)
    )
    shares = np.array([is_corrected[patterns & ~hit == 0].mean() for hit in patterns])
    hits = np.bitwise_count(patterns)
    chances = redrawn**hits * (1 - redrawn) ** (8 - hits)
    expected = 1 - (chances @ shares**7) ** 4 * (chances @ shares**6)
    counts = lora.simulate("hard", 4.5, errors=1500, seed=0)
    fer = (counts["undetected"] + counts["erased"]) / counts["frames"]
    assert fer == pytest.approx(expected, rel=4 / math.sqrt(1500))

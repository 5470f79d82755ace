"""The catalogue's codes for the frames of radios in use."""

import math
import runpy
from pathlib import Path

import pytest

import qfsk_jax as qfsk

FRAMES = {
    "jtty": (4, 46, 34),
    "designed-4fsk-k34": (4, 46, 34),
    "designed-64fsk-k72": (64, 63, 72),
    "designed-128fsk-k120": (128, 40, 120),
}


@pytest.mark.parametrize("name", FRAMES)
def test_frames_and_distances(name):
    entry = qfsk.named_code(name)
    assert (entry.code.tones, entry.code.n, entry.code.bits) == FRAMES[name]
    assert qfsk.distance_spectrum(entry.code, entry.d_min).d_min == entry.d_min


@pytest.mark.slow
def test_the_script_designs_the_catalogues_code():
    script = runpy.run_path(str(Path(__file__).parents[2] / "experiments/radio_codes.py"))
    name = "designed-4fsk-k34"
    assert script["design"](*script["WANTED"][name]) == qfsk.named_code(name).code


@pytest.mark.slow
def test_jtty_with_its_short_list_against_a_separate_simulator():
    # A C++ program that shares no code with ours counted 318 errors in 100,000 frames.
    entry = qfsk.named_code("jtty")
    settings = {"metric": entry.metric, "max_list": entry.max_list, "workers": 1}
    (point,) = qfsk.simulate(entry.code, 7.34, errors=600, **settings)
    assert point.fer == pytest.approx(318e-5, rel=4 * math.sqrt(1 / 318 + 1 / 600))

import json
import math
from pathlib import Path

import numpy as np
import pytest
import scipy.io

from qfsk_jax import InputError
from qfsk_jax.metrics.samples import checked_recording

FIXTURES = Path(__file__).parent / "version_1"
QUICK = "--family quantiser:1 --steps 400 --format json"


def record(sigma):
    """40 frames of 100 symbols at Es/N0 = 5 dB, made without the package."""
    random = np.random.default_rng(0)
    sent = random.integers(4, size=(40, 100))
    noise = random.normal(size=(40, 100, 4)) + 1j * random.normal(size=(40, 100, 4))
    return sigma * (noise + math.sqrt(2 * 10**0.5) * np.eye(4)[sent]), sent


@pytest.mark.slow
def test_a_fit_is_scored_saved_and_accepted_as_a_metric(qfsk, reference):
    rows = qfsk(f"fit-metric --esn0 5 --samples 131072 --out one-bit.json {QUICK}").rows
    fitted, *others = rows
    expected = next(row for row in reference("gmi") if row["esn0_db"] == "5")
    assert [row["metric"] for row in rows] == ["fitted", "envelope", "square", "optimal"]
    for row in others:
        error = abs(row["bits_per_use"] - float(expected[row["metric"]]) / math.log(2))
        assert error < 4 * row["stderr"] + 1e-6 < 0.004
    (scored,) = qfsk("capacity --q 4 --esn0 5 --metric one-bit.json --format json").rows
    spread = math.hypot(fitted["stderr"], scored["stderr"])
    assert abs(scored["bits_per_use"] - fitted["bits_per_use"]) < 4 * spread


def test_a_recording_gives_one_table_in_any_unit_and_container(qfsk):
    outputs, sent = record(1.0)
    np.savez("both.npz", outputs=outputs, sent=sent)
    scipy.io.savemat("both.mat", {"y": 3e-7 * np.abs(outputs).T, "x": sent.T + 1.0})
    np.savetxt("power.csv", np.abs(500 * outputs).reshape(-1, 4) ** 2, delimiter=",")
    np.savetxt("sent.csv", sent.ravel(), fmt="%d")
    sources = {
        "both.npz": 1.0,
        "both.mat --one-based": 3e-7,
        "power.csv --values power --sent sent.csv": 500.0,
    }
    tables = [qfsk(f"fit-metric --recording {name} --table {QUICK}").rows for name in sources]
    threshold = tables[0][1]["from_sigmas"]
    assert threshold == pytest.approx(2.15, abs=0.25)
    for (_, high), sigma in zip(tables, sources.values(), strict=True):
        assert high["from_sigmas"] == pytest.approx(threshold, rel=1e-4)
        # The median of 12,000 Rayleigh draws has a relative error of 0.7%.
        assert high["from_recorded"] == pytest.approx(sigma * threshold, rel=0.03)


def test_a_doubtful_noise_level_is_reported(qfsk):
    outputs, sent = record(1.0)
    np.savez("clean.npz", y=outputs, x=sent)
    np.savez("bursts.npz", y=outputs * np.where(np.arange(100) < 10, 9, 1)[:, None], x=sent)
    assert "not Rayleigh" in qfsk(f"fit-metric --recording bursts.npz {QUICK}").err
    stated = qfsk(f"fit-metric --recording clean.npz --noise-sigma 2.5 {QUICK}")
    assert "not 2.5" in stated.err
    assert stated.rows[0]["noise_sigma"] == 2.5
    assert stated.rows[0]["held_out_symbols"] == 1000


def test_a_saved_quantiser_prints_as_a_table(qfsk):
    path = FIXTURES / "quantiser.json"
    saved = json.loads(path.read_text())["parameters"]
    rows = qfsk("fit-metric --score-bits 4 --format json --load", path).rows
    assert [row["from_sigmas"] for row in rows] == [None, *saved["thresholds"]]
    assert [row["below_sigmas"] for row in rows] == [*saved["thresholds"], None]
    assert [row["score"] for row in rows] == saved["scores"]
    codes = np.round(15 * np.array(saved["scores"]) / saved["scores"][-1])
    assert [row["score_code"] for row in rows] == codes.tolist()


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("", "give --esn0"),
        ("--esn0 1,2", "one Es/N0"),
        ("--esn0 nan", "finite"),
        ("--esn0 5 --rho 0.5", "--objective e0"),
        ("--esn0 5 --seed -1", "--seed"),
        ("--esn0 5 --noise-sigma 2", "--noise-sigma does not go"),
        ("--esn0 5 --score-bits 4", "--table"),
        ("--esn0 5 --family network --table", "no look-up table"),
        ("--esn0 5 --out no/m.json", "no folder"),
        ("--esn0 5 --out hard", "would not read"),
        ("--esn0 5 --out mine.py", "would not read"),
        ("--load m.json --out n.json", "--out does not go"),
        ("--load m.json", "No such file"),
        ("--recording y.npy --esn0 5", "--esn0 does not go"),
        ("--recording y.npy --out y.npy", "destroy"),
        ("--recording y.npy", "--sent"),
        ("--recording y.npy --q 8", "--q"),
        ("--recording y.npy --sent late.npy", "do not line up"),
        ("--recording y.npy --sent from1.npy", "counted from 1"),
    ],
)
def test_bad_input_is_refused(qfsk, line, cause):
    outputs, sent = record(1.0)
    for name, values in {"y": outputs, "late": np.roll(sent, 1), "from1": sent + 1}.items():
        np.save(name, values)
    qfsk(f"fit-metric {line}").assert_refused(cause)


@pytest.mark.parametrize(
    ("envelopes", "symbols", "cause"),
    [
        (np.ones(4000), np.zeros(1000), "shape"),
        (np.ones((10, 100, 4)), np.zeros((100, 10)), "need symbols of shape"),
        (np.ones((10, 4)), np.zeros(10), "at least 1000"),
        (np.full((1000, 4), np.nan), np.zeros(1000), "NaN"),
        (-np.ones((1000, 4)), np.zeros(1000), "not dB"),
        (np.ones((1000, 4)), np.full(1000, 0.5), "one is 0.5"),
    ],
)
def test_bad_arrays_are_refused(envelopes, symbols, cause):
    with pytest.raises(InputError, match=cause):
        checked_recording(envelopes, symbols)

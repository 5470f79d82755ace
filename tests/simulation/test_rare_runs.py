"""Rare-event points against exact values and plain frames, and as stored work."""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import pytest
from scipy.stats import binom, norm

import qfsk_jax as qfsk

CODE = qfsk.Code(4, ["1,1", "1,a"], k=6, crc="1,a")
REPETITION = qfsk.Code(2, ["1"] * 8, k=1)
STORED = Path(__file__).parent / "stored-rare-version-1"


def run(ebn0_db=10.0, **settings):
    return qfsk.simulate_rare(CODE, ebn0_db, **{"max_list": 4, "max_frames": 3000, **settings})


def assert_near(point, truth, stderr=0.0):
    assert point.status == "ok"
    assert abs(point.fer - truth) < 4 * (point.fer * point.relative_stderr + stderr)


def assert_agrees_with_plain_frames(code, ebn0_db, **settings):
    (rare,) = qfsk.simulate_rare(code, ebn0_db, precision=0.07, **settings)
    (plain,) = qfsk.simulate(code, ebn0_db, errors=1000, **settings)
    assert_near(rare, plain.fer, plain.fer / plain.errors**0.5)
    for part, count in ((rare.erased_fer, plain.erased), (rare.undetected_fer, plain.undetected)):
        assert count < 300 or part == pytest.approx(count / plain.frames, rel=0.3)
    assert (rare.lower_bound or 0) < 1.3 * rare.fer


@pytest.mark.slow
def test_undetected_errors_and_erasures_are_those_of_plain_frames():
    assert_agrees_with_plain_frames(CODE, 7.0, max_list=4)


@pytest.mark.slow
def test_repetition_meets_its_closed_forms_ties_and_all():
    soft, hard = qfsk.simulate_rare(
        REPETITION, 13.0, channel="bpsk", metric=["optimal", "hard"], precision=0.15
    )
    assert_near(soft, norm.sf((2 * 10**1.3) ** 0.5))
    flips = binom(8, norm.sf((2 * 10**1.3 / 8) ** 0.5))
    assert_near(hard, flips.sf(4) + flips.pmf(4) / 2)


class Lopsided(qfsk.Noncoherent):
    """Tone 0 is received too loud, whatever was sent."""

    def log_likelihood(self, outputs):
        even = outputs.at[..., 0].divide(1.25)
        return qfsk.Noncoherent(self.q, self.esn0_db).log_likelihood(even) - jnp.log(1.25)

    def sample(self, key, symbols, dtype=None):
        outputs = super().sample(key, symbols, dtype)
        return outputs.at[..., 0].multiply(1.25)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("code", "ebn0_db", "settings"),
    [
        (CODE, 8.0, {"channel": Lopsided(4, 0.0), "max_list": 4}),
        (
            qfsk.Code(2, ["0o15", "0o17"], 20, "0o13", True, tones=8, tone_map="gray", crc_xor=5),
            12.0,
            {"channel": "rayleigh", "metric": "square", "max_list": 8},
        ),
    ],
)
def test_other_codes_and_channels_agree_with_plain_frames(code, ebn0_db, settings):
    assert_agrees_with_plain_frames(code, ebn0_db, **settings)


@pytest.mark.slow
def test_the_error_floor_is_found():
    # The union bound, which is tight here, from an independent program.
    (point,) = qfsk.simulate_rare(qfsk.named_code("paper-m2-crc3").code, 9.0)
    assert_near(point, 1.07e-10, 0.02e-10)


@pytest.mark.slow
def test_a_jammer_too_rare_to_draw_is_not_called_ok():
    (point,) = run(13.0, channel="jammed:1e-11:60")
    assert "tail-unproved" in point.status


def test_a_point_depends_on_its_seed_alone():
    with jax.threefry_partitionable(False):
        (point,) = run(workers=1)
    assert [point] == run(workers=3) != run(seed=1)
    assert point.status == "few-samples" and point.samples >= 3000


def test_resuming_equals_an_unbroken_run_and_never_meets_plain_counts(tmp_path):
    def interrupt(text, fraction):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        run(out=tmp_path, progress=interrupt)
    assert qfsk.load_rare_results(tmp_path)[0].points[0].runs == 1
    with pytest.raises(qfsk.InputError, match="load_rare_results"):
        qfsk.load_results(tmp_path)
    plain = qfsk.simulate(CODE, 10.0, max_list=4, max_frames=64, out=tmp_path)
    assert run(out=tmp_path) == run() == qfsk.load_rare_results(tmp_path)[0].points
    assert qfsk.load_results(tmp_path)[0].points == plain
    (path,) = tmp_path.glob("rare-*.json")
    path.write_text(json.dumps({**json.loads(path.read_text()), "version": 99}))
    with pytest.raises(qfsk.InputError, match="upgrade"):
        run(out=tmp_path)


def test_version_1_results_open():
    (stored,) = qfsk.load_rare_results(STORED)
    (point,) = stored.points
    assert (point.ebn0_db, point.runs, point.status) == (6.75, 16, "ok")
    assert point.fer == pytest.approx(5.65e-7, rel=0.01)
    assert point.fer == pytest.approx(point.undetected_fer + point.erased_fer)


@pytest.mark.bad_input
@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"precision": 0.0}, "precision"),
        ({"precision": 10}, "precision"),
        ({"precision": "fine"}, "precision"),
        ({"max_frames": 0}, "max_frames"),
        ({"metric": lambda y: jnp.where(y < 0.02, jnp.nan, y)}, "NaN"),
    ],
)
def test_bad_settings_are_refused_with_their_cause(settings, cause):
    with pytest.raises(qfsk.InputError, match=cause):
        run(**settings)

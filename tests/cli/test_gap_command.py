import math
from pathlib import Path
from types import SimpleNamespace

import pytest

from qfsk_jax.channels.noncoherent import Noncoherent
from qfsk_jax.cli import gap_report
from qfsk_jax.cli.output import print_rows
from qfsk_jax.curves import gap as gap_module
from qfsk_jax.curves.curve import FerCurve
from qfsk_jax.curves.gap import measure_gap

CHANNEL = Noncoherent(4, 0.0)
CURVE = FerCurve([6.0, 6.25, 6.5], frames=[10**6, 10**7, 10**5], errors=[350, 470, 0])
GAP = "gap curve.csv --q 4 --n 150 --bits 128"


def test_the_gaps_of_all_13_codes_match_the_reference(reference):
    for code in reference("paper_codes"):
        wanted = (code["g1"], code["crc"], "envelope")
        rows = [row for row in reference("fer") if (row["g1"], row["crc"], row["metric"]) == wanted]
        curve = FerCurve(
            [float(row["ebn0_db"]) for row in rows],
            frames=[int(row["frames"]) for row in rows],
            errors=[int(row["undetected"]) + int(row["erased"]) for row in rows],
        )
        n = 2 * (64 + int(code["memory"]) + int(code["degree"]))
        gap = measure_gap(curve, CHANNEL, n=n, bits=128, fer=1e-4)
        assert gap.bound_ebn0_db == pytest.approx(float(code["rcu_ebn0_db"]), abs=0.006)
        assert gap.gap_db == pytest.approx(float(code["gap_db"]), abs=0.011)
        assert gap.gap_low_db < gap.gap_db < gap.gap_high_db


def test_the_error_of_a_sampled_bound_widens_the_interval(monkeypatch):
    exact = measure_gap(CURVE, CHANNEL, n=150, bits=128, fer=1e-4)
    sampled = SimpleNamespace(value=exact.bound_ebn0_db, stderr=0.01, holds=True)
    monkeypatch.setattr(gap_module, "required_ebn0", lambda *_, **__: sampled)
    gap = measure_gap(CURVE, CHANNEL, n=150, bits=128, fer=1e-4)
    reach = math.hypot(exact.gap_high_db - exact.gap_db, 0.0196)
    assert gap.gap_high_db - gap.gap_db == pytest.approx(reach, rel=1e-3)


def test_a_target_that_the_bound_never_reaches_gives_no_gap():
    gap = measure_gap(CURVE, CHANNEL, n=68, bits=128, fer=1e-4)  # (M - 1) / Q^n is 4e-3
    assert (gap.bound_ebn0_db, gap.gap_db) == (None, None)
    assert "no-solution" in gap.status


@pytest.mark.parametrize("format", ["csv", "json", "table"])
def test_our_own_output_is_read_one_metric_at_a_time(qfsk, capsys, format):
    counts = [
        ("envelope", 6.0, 350),
        ("envelope", 6.25, 47),
        ("square", 6.0, 800),
        ("square", 7, 0),
    ]
    print_rows(
        [
            {"ebn0_db": level, "metric": metric, "frames": 10**6, "undetected": errors // 5}
            | {"erased": errors - errors // 5, "fer": errors / 10**6 or None, "fer_high": 1e-3}
            for metric, level, errors in counts
        ],
        format,
    )
    Path("curve.csv").write_text(capsys.readouterr().out)
    outcome = qfsk(f"{GAP} --format json")
    envelope, square = outcome.rows
    assert envelope["ebn0_db"] == pytest.approx(6 + 0.25 * math.log(3.5) / math.log(350 / 47))
    assert envelope["gap_db"] == pytest.approx(envelope["ebn0_db"] - 5.698, abs=1e-3)
    assert (square["metric"], square["status"], square["gap_db"]) == ("square", "upper-limit", None)
    assert "square at FER 0.0001: no errors at 7 dB" in outcome.err


def test_rates_alone_give_a_figure_and_no_interval(qfsk):
    Path("curve.csv").write_text("Eb/N0 (dB);BLER\n6,25;4,7E-05\n6;3,5E-04\n")
    outcome = qfsk(f"{GAP} --format csv --figure gap.pdf")
    assert (outcome.rows[0]["status"], outcome.rows[0]["gap_low_db"]) == ("no-counts", "")
    assert "no interval" in outcome.err
    assert Path("gap.pdf").read_bytes().startswith(b"%PDF")


def test_a_curve_beyond_the_converse_is_questioned(qfsk, monkeypatch):
    limits = {"converse": SimpleNamespace(value=5.6, holds=True)}  # spares a compilation
    monkeypatch.setattr(gap_report, "required_ebn0", lambda *_, bound, **__: limits[bound])
    Path("curve.csv").write_text("ebn0,fer\n5.55,1e-3\n5.75,1e-5\n")
    assert "meta-converse" not in qfsk(GAP).err
    Path("curve.csv").write_text("ebn0,fer\n5,1e-3\n5.25,1e-5\n")
    assert "meta-converse" in qfsk(GAP).err


@pytest.mark.parametrize(
    ("options", "word"),
    [
        ("--fer 0", "--fer"),
        ("--figure absent/gap.pdf", "no folder"),
        ("--figure curve.csv", "destroy"),
        ("--converse", "--figure"),
        ("--where metric", "COLUMN=VALUE"),
        ("--fer-column absent", "no column 'absent'"),
    ],
)
def test_bad_options_are_refused_before_any_row(qfsk, options, word):
    Path("curve.csv").write_text("ebn0,fer\n6,1e-3\n6.25,1e-5\n")
    outcome = qfsk(f"{GAP} {options}")
    outcome.assert_refused(word)
    assert not outcome.out


def test_stacked_curves_are_named_and_a_contradicted_rate_is_never_ok(qfsk):
    table = "Es/N0,Eb/N0,frames,errors\n{:.2f},6,1e6,350\n{:.2f},6.25,1e7,470\n"
    Path("curve.csv").write_text(f"right\n{table.format(5.31, 5.56)}wrong\n{table.format(3, 3.25)}")
    outcome = qfsk(f"{GAP} --format json")
    statuses = [(row["curve"], row["status"]) for row in outcome.rows]
    assert statuses == [("right", "ok"), ("wrong", "rate-mismatch")]
    assert "75.2 bits in 150 symbols" in outcome.err
    (shifted,) = qfsk(f"{GAP} --curve right --snr-offset -0.25 --format json").rows
    assert shifted["gap_db"] == pytest.approx(outcome.rows[0]["gap_db"] - 0.25)

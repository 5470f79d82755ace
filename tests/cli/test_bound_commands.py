"""`qfsk bounds`, `solve` and `capacity`, and their figures."""

import math
from pathlib import Path

import jax
import pytest

from qfsk_jax import Noncoherent, solve_sweep, sweep
from qfsk_jax.plots.sweeps import plot_sweep


def test_bounds_prints_the_product_of_its_options(qfsk):
    rows = qfsk(
        "bounds --n 150,40 --bits 128,32 --ebn0 6:7:1 --bound rcu,normal --format json"
    ).rows
    found = {(row["n"], row["bits"], row["ebn0_db"], row["bound"]): row for row in rows}
    assert len(found) == len(rows) == 16
    assert found[150, 128, 6, "rcu"]["fer"] == pytest.approx(3.184194455e-06, rel=1e-6)
    assert found[40, 32, 7, "normal"]["fer"] == pytest.approx(4.500833973e-05, rel=1e-6)
    assert found[40, 32, 7, "rcu"]["esn0_db"] == pytest.approx(7 + 10 * math.log10(0.8))
    assert {row["kind"] for row in rows} == {"approximation"}


def test_rate_and_esn0_name_the_same_point(qfsk):
    (row,) = qfsk("bounds --q 2 --n 256 --rate 0.5 --esn0 5.48970004336 --format csv").rows
    assert (row["bits"], round(float(row["ebn0_db"]), 9)) == ("128", 8.5)
    assert float(row["fer"]) == pytest.approx(1.910892729e-06, rel=1e-6)


def test_a_sweep_compiles_once(caplog):
    sweep(Noncoherent(4, 0.0), n=100, bits=64, ebn0_db=5)
    with jax.log_compiles():
        rows = sweep(Noncoherent(512, 0.0), n=[8, 999], rate=[0.1, 0.7], esn0_db=[-3, 2.5, 9])
    assert len(rows) == 12
    assert "Compiling" not in caplog.text


def test_an_underflow_is_not_printed_as_zero(qfsk):
    outcome = qfsk("bounds --n 2000 --bits 2000 --esn0 30 --format csv")
    assert outcome.rows[0]["fer"] == "8.7098e-603"
    assert "underflow" in outcome.rows[0]["status"]
    assert "log10_fer" in outcome.err


def test_solve_leaves_empty_cells_where_there_is_no_solution(qfsk):
    outcome = qfsk("solve ebn0 --n 150,60 --bits 128 --fer 3.184194455e-06 --format csv")
    solved, unsolved = outcome.rows
    assert float(solved["ebn0_db"]) == pytest.approx(6, abs=1e-6)
    assert (unsolved["ebn0_db"], unsolved["fer"], unsolved["status"]) == ("", "", "no-solution")
    assert "no-solution in 1 of 2 rows" in outcome.err


def test_capacity_prints_bits_and_ebn0(qfsk):
    (row,) = qfsk("capacity --esn0 5 --format json").rows
    assert row["bits_per_use"] == pytest.approx(0.825091811 / math.log(2))
    assert row["ebn0_db"] == pytest.approx(5 - 10 * math.log10(row["bits_per_use"]))
    assert row["metric"] == "optimal"


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("bounds --bits 8 --ebn0 3", ["--n"]),
        ("bounds --n 10 --ebn0 3", ["bits or rate"]),
        ("bounds --n 10 --bits 8 --ebn0 3 --esn0 3", ["not both"]),
        ("bounds --n 10 --rate 0.01 --ebn0 3", ["0.2 bits"]),
        ("bounds --n -1 --bits 8 --ebn0 3", ["n must lie"]),
        ("bounds --n 10 --bits 8 --ebn0 nan", ["--ebn0", "finite"]),
        ("bounds --n 10 --bits 8 --ebn0 3 --q 4,8192", ["limit", "4,096"]),
        ("bounds --n 1:1000 --bits 1:1000 --ebn0 3", ["rows", "limit"]),
        ("bounds --n 10 --bits 8 --ebn0 3 --bound rcu,best", ["unknown bound"]),
        ("bounds --n 10 --bits 8 --ebn0 3 --bound converse --metric square", ["converse"]),
        ("bounds --n 10 --bits 8 --ebn0 3 --channel jammed --method quadrature", ["Jammed"]),
        ("bounds --n 10 --bits 8 --ebn0 3 --method quadrature --seed 1", ["monte-carlo"]),
        ("bounds --n 10 --bits 8 --ebn0 3 --samples 5", ["samples", "1024"]),
        ("bounds --n 10 --bits 8 --ebn0 3 --figure missing/a.png", ["no folder"]),
        ("bounds --n 10:40 --bits 8 --ebn0 1:50 --figure a.png", ["curves", "limit"]),
        ("solve n --n 10 --bits 8 --ebn0 3", ["cannot be given"]),
        ("solve n --bits 8 --ebn0 3 --bound rcu-sampled", ["rcu-sampled"]),
        ("solve ebn0 --n 10 --bits 8 --fer 1", ["fer must lie"]),
        ("capacity --q 4 --channel bpsk", ["q = 2"]),
    ],
)
@pytest.mark.bad_input
def test_bad_input_is_refused_in_one_line(qfsk, line, words):
    outcome = qfsk(line)
    outcome.assert_refused(*words)
    assert not outcome.out


def test_figure_is_written(qfsk):
    assert qfsk("bounds --n 150 --bits 128 --ebn0 4:7 --figure curve.pdf").exit_code == 0
    assert Path("curve.pdf").read_bytes().startswith(b"%PDF")


def test_curves_run_along_the_longest_axis():
    rows = sweep(Noncoherent(4, 0.0), n=[150, 200], bits=128, ebn0_db=[6, 4, 5])
    (axes,) = plot_sweep(rows).axes
    curves, labels = axes.get_legend_handles_labels()
    assert labels == ["$n$ = 150", "$n$ = 200"]
    assert list(curves[0].get_xdata()) == [4, 5, 6]
    assert curves[0].get_ydata()[-1] == pytest.approx(3.184194455e-06)


def test_ebn0_over_length_and_rate_is_a_contour_map():
    rows = solve_sweep(Noncoherent(4, 0.0), "ebn0", n=[16, 64, 256], rate=[0.3, 0.5, 0.9], fer=1e-4)
    axes, colour_bar = plot_sweep(rows).axes
    assert "rate" in axes.get_ylabel()
    assert "dB" in colour_bar.get_ylabel()
    assert axes.get_legend_handles_labels()[1] == ["no solution"]

import math

import numpy as np
import pytest

from qfsk_jax import (
    FerCurve,
    Gap,
    InputError,
    Noncoherent,
    Overlay,
    fer_bound,
    plot_fer_curves,
    plot_sweep,
    save_figure,
)
from qfsk_jax.plots.bound_lines import trace_bound

CHANNEL = Noncoherent(4, 0.0)
CURVE = FerCurve([6.0, 6.25, 6.5], frames=[10**6, 10**7, 10**7], errors=[350, 470, 0])


def rows_of(exponents_by_n):
    fixed = {"q": 4, "bits": 8, "bound": "rcu", "stderr": 0.0, "status": "ok"}
    return [
        fixed | {"n": n, "ebn0_db": level, "fer": 10.0**exponent, "log10_fer": exponent}
        for n, exponents in exponents_by_n.items()
        for level, exponent in enumerate(exponents)
    ]


def view(figure):
    return figure.axes[0].get_xlim(), figure.axes[0].get_ylim()


PLUNGING = rows_of({20: [0, -1, -4, -20, -60, -169], 30: [0, -2, -12, -50, -200, -400]})


def test_a_plunging_bound_is_shown_where_it_is_read():
    (left, right), (bottom, top) = view(plot_sweep(PLUNGING))
    assert top == 1 and 1e-10 <= bottom <= 1e-8
    assert left < 0 and 3 <= right < 3.5


def test_every_curve_shows_and_a_short_one_shows_whole():
    _, (bottom, top) = view(plot_sweep(rows_of({20: [-1, -2, -3], 30: [-40, -90, -200]})))
    assert 1e-50 < bottom < 1e-45 and top > 0.1
    _, (bottom, top) = view(plot_sweep(rows_of({20: [-3, -4, -6]})))
    assert 1e-7 < bottom < 1e-6 and 1e-3 < top < 1e-2


def test_rates_below_the_least_float_are_drawn_as_exponents():
    (axes,) = plot_sweep(rows_of({20: [-400, -402, -405]})).axes
    assert list(axes.lines[0].get_ydata()) == [-400, -402, -405]
    assert -406 < axes.get_ylim()[0] < -405 and "log" in axes.get_ylabel()


@pytest.mark.parametrize(
    "plot",
    [lambda **k: plot_sweep(PLUNGING, **k), lambda **k: plot_fer_curves({"code": CURVE}, **k)],
)
def test_limits_are_obeyed_and_never_turn_an_axis_over(plot):
    limits = view(plot(xlim=(-1, 8), ylim=(1e-30, 0.5)))
    np.testing.assert_allclose(limits, [(-1, 8), (1e-30, 0.5)], rtol=1e-12)
    (left, right), (bottom, top) = view(plot(xlim=(20, None), ylim=(None, 1e-40)))
    assert 20 == left < right and bottom < top and math.isclose(top, 1e-40)


@pytest.mark.bad_input
@pytest.mark.parametrize("ylim", [(0, 1), (1, 1e-3), 1e-3, (1e-3,), "ab", (math.nan, 1)])
def test_bad_limits_are_refused(ylim):
    with pytest.raises(InputError, match="ylim"):
        plot_sweep(PLUNGING, ylim=ylim)


def test_a_figure_shows_itself_in_a_notebook():
    assert plot_sweep(PLUNGING)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize("lowest", [1e-7, 1e-30])
def test_a_drawn_bound_spans_the_figure_and_stays_on_the_bound(lowest):
    levels, rates = trace_bound(CHANNEL, 150, 128, "rcu", (lowest, 0.5))
    np.testing.assert_allclose([rates[0], rates[-1]], [0.5, lowest])
    for level, rate in list(zip(levels, rates, strict=True))[3::12]:
        at = CHANNEL.at_esn0(level + 10 * math.log10(128 / 150))
        exact = float(fer_bound(at, n=150, bits=128).log_fer)
        assert math.log(rate) == pytest.approx(exact, rel=0.003, abs=0.02)


def test_a_drawn_bound_stops_at_its_error_floor(tmp_path):
    # Random codes of 2^8 words in 4^10 repeat a word with probability 2.4e-4.
    levels, rates = trace_bound(CHANNEL, 10, 8, "rcu", (1e-7, 0.5))
    assert rates[-1] is None and min(filter(None, rates)) > 2.4e-4
    save_figure(plot_fer_curves({"a": CURVE}, [Overlay("b", levels, rates)]), tmp_path / "a.svg")


def test_the_figure_shows_bars_limits_and_the_smallest_gap(tmp_path):
    gaps = [Gap(1e-4, 5.7 + size, 5.7, size, None, None, "ok", "") for size in (0.9, 0.46)]
    levels = np.arange(0.0, 20.0)
    overlays = [Overlay("RCU", levels, 10 ** (13 - 3 * levels), curve="_a $x^$")]
    figure = plot_fer_curves({"_a $x^$": CURVE}, overlays, gaps)
    save_figure(figure, tmp_path / "figure.svg")  # fails if the label is taken for mathematics
    (axes,) = figure.axes
    (bars,) = axes.collections
    assert [tuple(bar[:, 1]) for bar in bars.get_segments()] == [
        pytest.approx(ends) for ends in zip(CURVE.fer_low[:2], CURVE.fer_high[:2], strict=True)
    ]
    assert (6.5, CURVE.fer_high[2]) in [text.xy for text in axes.texts]
    assert [text.get_text() for text in axes.texts if text.get_text()] == ["0.46 dB"]
    assert len(figure.legends[0].texts) == 2
    assert 4 < axes.get_xlim()[0] < axes.get_xlim()[1] < 8


def test_rare_and_doubtful_points_are_marked_and_explained():
    fer = np.array([1e-4, 1e-8, 1e-12])
    marks = {"is_rare": [False, True, True], "status": ["ok", "ok", "unreliable"]}
    curve = FerCurve([6, 7, 8], fer, fer_low=fer / 2, fer_high=fer * 2, **marks)
    figure = plot_fer_curves({"code": curve})
    _, rare, doubtful = figure.legends[0].legend_handles

    def drawn_like(handle):
        def look(line):
            return line.get_marker(), line.get_fillstyle()

        return [
            x
            for line in figure.axes[0].lines
            if look(line) == look(handle)
            for x in line.get_xdata()
        ]

    assert (drawn_like(rare), drawn_like(doubtful)) == ([7, 8], [8])
    assert "rare" in figure.legends[0].texts[1].get_text()

import jax.numpy as jnp
import numpy as np
import pytest

from qfsk_jax.paper import pointwise
from qfsk_jax.paper.audit import audit_paper

EQUATIONS = [11, 12, 13, 14, 15, 16, 23, 24, 25, 26]


def test_the_bare_command_passes_every_equation_and_names_the_misprints(qfsk):
    rows = qfsk("check-derivatives --format json").rows
    assert [row["equation"] for row in rows] == EQUATIONS
    assert all(row["ok"] and row["max_relative_error"] < 1e-8 for row in rows)
    assert all(row["unresolved"] < row["points"] / 4 for row in rows)
    assert [row["equation"] for row in rows if row["misprint"]] == [14, 23, 24, 25, 26]


@pytest.mark.slow
def test_extreme_settings_pass_and_still_test_something():
    many_tones = audit_paper(256, [-30, 40], [-0.9, 1e-12, 20])
    many_rhos = audit_paper(16, [-100, -30, 40], [-0.9, 1e-12, *np.arange(1, 20.1, 0.2)[:-1]])
    for audit in (*many_tones, *many_rhos):
        assert audit.check.ok
        assert audit.check.unresolved < audit.check.points


@pytest.mark.slow
def test_m_in_place_of_q_is_caught_and_cancels_in_equation_23(qfsk):
    outcome = qfsk("check-derivatives --m 8 --esn0 5 --rho 0.5 --format csv")
    assert outcome.exit_code == 1
    failed = [line.split(",") for line in outcome.out.splitlines() if ",false," in line]
    assert [cells[0] for cells in failed] == ["24", "25", "26"]
    assert [float(cells[2]) for cells in failed] == pytest.approx([1 - 4 / 8] * 3)


@pytest.mark.slow
def test_a_wrong_sign_and_a_dropped_term_are_caught_even_at_high_snr(monkeypatch):
    def without_the_two(channel, y, rho):
        log_w = channel.log_likelihood(y)
        return jnp.sum(jnp.exp(log_w / (1 + rho)) * log_w**2 / (1 + rho) ** 4)

    right = pointwise.alpha_second
    monkeypatch.setattr(pointwise, "f_second", without_the_two)
    monkeypatch.setattr(pointwise, "alpha_second", lambda *arguments: -right(*arguments))
    failed = [audit.equation for audit in audit_paper(4, 30.0, 0.5) if not audit.check.ok]
    assert failed == [12, 14, 16, 23]  # 12 and 16 are built on 14


@pytest.mark.parametrize(
    ("option", "word"),
    [
        ("--rho -1", "rho"),
        ("--q 1", "--q"),
        ("--q 8192", "limit"),
        ("--esn0 nan", "finite"),
        ("--m 0", "m must"),
    ],
)
def test_bad_options_are_refused(qfsk, option, word):
    qfsk(f"check-derivatives {option}").assert_refused(word)

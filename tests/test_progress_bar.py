import io
import sys
from types import SimpleNamespace

import pytest

from qfsk_jax.progress_bar import ProgressBar

SHOW_CURSOR = "\x1b[?25h"
POINTS = [SimpleNamespace(ebn0_db=6.5, errors=errors, frames=12_000) for errors in (40, 25)]


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.mark.parametrize(
    ("report", "text"),
    [
        ((), "row 2 of 100"),
        (("[weight] 7", 0.5), "[weight] 7"),
        ((POINTS,), "6.5 dB: 25 errors in 12,000 frames"),
    ],
)
def test_each_kind_of_report_shows_and_a_discarded_bar_closes(report, text, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    bar = ProgressBar(total=100)
    bar(*report)
    bar(*report)
    assert SHOW_CURSOR not in terminal.getvalue()
    del bar
    assert text in terminal.getvalue() and SHOW_CURSOR in terminal.getvalue()
    assert sys.stderr is terminal


def test_nothing_reaches_a_file_even_if_colour_is_forced(capsys, monkeypatch):
    monkeypatch.setenv("FORCE_COLOR", "1")
    with ProgressBar() as bar:
        bar("stage", 0.5)
    assert capsys.readouterr() == ("", "")

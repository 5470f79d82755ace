"""Run every example of the manual: its Python blocks, and the `qfsk` lines of its sh blocks."""

import re
import shlex
from pathlib import Path

import pytest

import qfsk_jax

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def examples(page):
    return re.findall(r"^```(python|sh)\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


@pytest.mark.parametrize("page", list(filter(examples, PAGES)), ids=lambda page: page.name)
def test_examples_run(page, qfsk):
    namespace = {"__name__": "__main__"}
    for language, text in examples(page):
        # A block that opens with "# NAME.py" is a file for the examples after it.
        if named := re.match(r"# (\w+\.py)\n", text):
            Path(named[1]).write_text(text)
        if language == "python":
            exec(compile(text, str(page), "exec"), namespace)
            continue
        for line in text.replace("\\\n", " ").splitlines():
            if line.startswith("qfsk "):
                outcome = qfsk("", *shlex.split(line, comments=True)[1:])
                assert outcome.exit_code == 0, f"{line}: {outcome.err}"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text())
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_api_page_lists_exactly_the_public_names():
    rows = re.findall(r"^\| (`.*?) \|", (ROOT / "docs" / "api.md").read_text(), re.MULTILINE)
    assert sorted(re.findall(r"`(\w+)`", " ".join(rows))) == sorted(qfsk_jax.__all__)

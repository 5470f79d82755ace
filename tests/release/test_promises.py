"""Programs written against release 0.1.0, and what they stored, keep working.

Everything under 0.1.0/ was written by that release. Never edit it to make a test pass.
"""

import json
import shutil
from pathlib import Path

import jax.numpy as jnp
import numpy as np
import pytest
from release import interface

import qfsk_jax

RELEASE = Path(__file__).parent / "0.1.0"
PROMISED = json.loads((RELEASE / "interface.json").read_text())
STORED_RUNS = json.loads((RELEASE / "runs.json").read_text())
COUNTS = ("metric", "frames", "undetected", "erased", "mean_rank", "mean_list_size")


def broken_calls(promised, current):
    """The parameters by which a call that was valid would now fail or mean something else."""
    before, after = ([text.split(" ", 2) for text in each] for each in (promised, current))
    now = {name: (place, kind, default) for place, (name, kind, default) in enumerate(after)}
    broken = []
    for place, (name, kind, default) in enumerate(before):
        new_place, new_kind, new_default = now.pop(name, (None, None, None))
        if kind == "var_keyword":
            continue
        is_reached = (new_place, new_kind) == (place, kind) or (
            kind == "keyword_only" and new_kind in (kind, "positional_or_keyword")
        )
        if not is_reached or default not in ("required", new_default):
            broken.append(name)
    return broken + [
        name
        for name, (_, kind, default) in now.items()
        if default == "required" and "var" not in kind
    ]


@pytest.mark.parametrize(
    ("current", "broken"),
    [
        (["a positional_or_keyword 2", "b keyword_only 1", "c keyword_only None"], []),
        (["a keyword_only required", "b keyword_only 1"], ["a"]),
        (["a positional_or_keyword required", "b keyword_only 2"], ["b"]),
        (["a positional_or_keyword required", "c keyword_only required"], ["b", "c"]),
    ],
)
def test_a_broken_signature_is_noticed(current, broken):
    assert broken_calls(["a positional_or_keyword required", "b keyword_only 1"], current) == broken


@pytest.mark.parametrize("name", PROMISED["names"])
def test_public_name(name):
    assert name in qfsk_jax.__all__
    promised, current = PROMISED["names"][name], interface.describe(getattr(qfsk_jax, name))
    assert broken_calls(promised.get("parameters", []), current.get("parameters", [])) == []
    assert promised.get("members", {}).items() <= current.get("members", {}).items()
    assert promised.get("unpacks") == current.get("unpacks")
    for part in ("bases", "attributes"):
        assert set(promised.get(part, [])) <= set(current.get(part, []))
    for method, parameters in promised.get("methods", {}).items():
        assert broken_calls(parameters, current["methods"][method]) == []


def test_simulate_takes_every_setting_that_a_simulation_took():
    settings = [text.split()[0] for text in PROMISED["names"]["Simulation"]["parameters"][2:]]
    defaults = dict.fromkeys(settings) | {"channel": "noncoherent", "max_list": 4, "seed": 0}
    code = qfsk_jax.Code(4, ["1,1", "1,a"], k=6, crc="1,a")
    assert qfsk_jax.simulate(code, 5.0, max_frames=64, **defaults)[0].frames == 64


@pytest.mark.parametrize("command", PROMISED["flags"])
def test_flags(command):
    assert set(PROMISED["flags"][command]) <= set(interface.flags(command))


@pytest.mark.slow
@pytest.mark.parametrize("example", PROMISED["columns"], ids=interface.command_of)
def test_columns_are_kept_in_their_order(example):
    promised = PROMISED["columns"][example]
    assert [name for name in interface.columns(example) if name in promised] == promised


def test_named_codes():
    for name, promised in PROMISED["codes"].items():
        entry = qfsk_jax.named_code(name)
        assert [
            entry.code.n,
            entry.code.bits,
            entry.d_min,
            entry.max_list,
            entry.metric,
        ] == promised


@pytest.mark.parametrize("options", [*STORED_RUNS][:1])
def test_a_stored_run_opens_and_goes_on(options, qfsk):
    shutil.copytree(RELEASE / "stored", ".", dirs_exist_ok=True)
    stored = [[row[name] for name in COUNTS] for row in STORED_RUNS[options]]
    opened = [[getattr(p, name) for name in COUNTS] for r in load() for p in r.points]
    assert all(counts in opened for counts in stored)
    command = f"simulate {options} --out results --format json"
    assert [[row[name] for name in COUNTS] for row in qfsk(f"{command} --errors 1").rows] == stored
    for before, after in zip(
        STORED_RUNS[options], qfsk(f"{command} --errors 400").rows, strict=True
    ):
        assert after["frames"] > before["frames"]
        assert after["undetected"] + after["erased"] >= 400
        assert before["fer_low"] < after["fer_high"] and after["fer_low"] < before["fer_high"]
    assert sum(len(run.points) for run in load()) == len(opened)


@pytest.mark.slow
@pytest.mark.parametrize("options", [*STORED_RUNS][1:])
def test_stored_runs_of_other_channels_and_metrics_go_on(options, qfsk):
    test_a_stored_run_opens_and_goes_on(options, qfsk)


def load():
    return qfsk_jax.load_results("results")


def test_a_fitted_metric_gives_the_scores_it_gave():
    metric = qfsk_jax.load_metric(RELEASE / "stored" / "fitted.json")
    outputs, scores = json.loads((RELEASE / "fitted_scores.json").read_text())
    found = qfsk_jax.apply_metric(metric, qfsk_jax.Noncoherent(4, 5.0), jnp.array(outputs))
    np.testing.assert_allclose(found, scores, rtol=1e-12)

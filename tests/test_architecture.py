import ast
import subprocess
import sys
from pathlib import Path

import qfsk_jax

PACKAGE = Path(qfsk_jax.__file__).parent
LAYERS = [
    {"errors", "fusion", "precision", "tracing", "version"},
    {"codes", "metrics", "channels"},
    {"bounds", "design", "decoding"},
    {"plots", "files", "simulation"},
    {"cli"},
]
LEVEL = {name: level for level, names in enumerate(LAYERS) for name in names}


def test_imports_point_down():
    edges = set()
    for path in PACKAGE.glob("*/*.py"):
        for node in ast.walk(ast.parse(path.read_text())):
            if isinstance(node, ast.ImportFrom) and node.level == 2:
                edges.add((path.parent.name, node.module.split(".")[0]))
    assert ("cli", "simulation") in edges
    assert [edge for edge in edges if LEVEL[edge[0]] < LEVEL[edge[1]]] == []
    assert not edges & {("bounds", "codes"), ("bounds", "design"), ("decoding", "channels")}


def test_importing_changes_no_setting_and_builds_no_array():
    script = (
        "import jax; before = dict(jax.config.values); from qfsk_jax import *;"
        "assert all(jax.config.values[name] == value for name, value in before.items());"
        "assert not jax.live_arrays()"
    )
    assert subprocess.run([sys.executable, "-c", script], cwd=PACKAGE.parent).returncode == 0

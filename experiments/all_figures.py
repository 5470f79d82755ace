"""Redraw every figure from figures/data. With `--recompute`, simulate the counts again first."""

import runpy
from pathlib import Path

if __name__ == "__main__":
    for script in ("paper_figures.py", "record.py", "radios.py", "metric_losses.py"):
        runpy.run_path(str(Path(__file__).with_name(script)), run_name="__main__")

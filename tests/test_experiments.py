"""Each experiment runs in its quick mode."""

import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "name", ["caravan", "complex_mixture", "crp", "warp", "self_consistency", "calibration"]
)
def test_quick_mode_prints_its_tables(name):
    command = [sys.executable, "-m", f"experiments.{name}", "--quick"]
    done = subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert " ± " in done.stdout

"""Each experiment runs in its quick mode."""

import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from experiments.__main__ import RECORD, ROOT, digest, with_imports
from experiments.output import RESULTS

NAMES = [
    "calibration",
    "caravan",
    "complex_mixture",
    "crp",
    "curves",
    "default",
    "real_series",
    "verdicts",
    "warp",
    "self_consistency",
]


def quick(name):
    command = [sys.executable, "-m", f"experiments.{name}", "--quick"]
    return subprocess.run(command, cwd=Path(__file__).parent.parent, capture_output=True, text=True)


@pytest.fixture(scope="module")
def runs():
    """Two at a time: this file is among the last to run, when a core is idle."""
    with ThreadPoolExecutor(2) as pool:
        yield {name: pool.submit(quick, name) for name in NAMES}


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.slow
def test_quick_mode_prints_its_tables(runs, name):
    done = runs[name].result()
    assert done.returncode == 0, done.stderr
    assert (
        " ± " in done.stdout
        or "| nile | 100 | white | yes |" in done.stdout
        or "| too short | 100 |" in done.stdout
    )


def test_the_record_has_the_command_of_every_table():
    def bare(command):
        return command.replace(" --data FOLDER", "")

    for path in RESULTS.glob("*.md"):
        command = bare(re.match(r"Made by `python -m experiments\.(.*?)`", path.read_text())[1])
        assert command in RECORD, path.name


def test_the_record_follows_the_code_and_not_its_comments(tmp_path):
    def of(text):
        (tmp_path / "a.py").write_text(text)
        return digest([tmp_path / "a.py"])

    plain = of("def f():\n    return 1\n")
    assert plain == of('def f():\n    """One."""\n    return (1)  # always\n')
    assert plain != of("def f():\n    return 2\n")


def test_the_record_follows_what_a_script_imports():
    found = {path.stem for path in with_imports(ROOT / "experiments/benchmarks/sampling.py")}
    assert {"sampling", "nuts", "output"} <= found
    assert "gallery" not in found

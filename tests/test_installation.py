"""The package as it is installed, upgraded and debugged."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from numba.core import caching

import bayeslet as bl
from bayeslet import inputs, kernels
from bayeslet.kernels.compiling.decorators import kernel

PROBE = """
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.kernels.middle import inner

@kernel
def outer():
    return inner()
"""
MIDDLE = """
from bayeslet.kernels import leaf
from bayeslet.kernels.compiling.decorators import routine

@routine
def inner():
    return leaf.VALUE
"""


def run(code, folder=None, **environment):
    command = [sys.executable, "-B", "-c", code]
    done = subprocess.run(
        command, cwd=folder, env=os.environ | environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    return done.stdout.split()


def test_an_edit_two_imports_away_recompiles(tmp_path):
    copy = tmp_path / "bayeslet" / "kernels"
    shutil.copytree(Path(kernels.__file__).with_name("compiling"), copy / "compiling")
    files = {
        "../__init__": "",
        "__init__": "",
        "probe": PROBE,
        "middle": MIDDLE,
        "leaf": "VALUE = 1",
    }
    for name, text in files.items():
        (copy / f"{name}.py").write_text(text)
    code = "from bayeslet.kernels.probe import outer; print(outer(), len(outer.stats.cache_hits))"
    assert run(code, tmp_path) == ["1", "0"]
    (copy / "unrelated.py").write_text("VALUE = 3")
    assert run(code, tmp_path) == ["1", "1"]
    (copy / "leaf.py").write_text("VALUE = 2")
    assert run(code, tmp_path) == ["2", "0"]


def test_kernels_are_imported_in_the_one_form_that_the_cache_follows():
    for path in Path(kernels.__file__).parent.rglob("*.py"):
        for line in map(str.strip, path.read_text(encoding="utf-8").splitlines()):
            assert not line.startswith(("from .", "import bayeslet", "from bayeslet import")), path


def test_a_kernel_works_where_no_folder_can_be_written(monkeypatch):
    def refuse(locator):
        raise PermissionError

    def double(x):
        return 2 * x

    monkeypatch.setattr(caching._CacheLocator, "ensure_cache_path", refuse)
    compiled = kernel(double)
    assert compiled(4) == 8
    assert compiled.stats.cache_path is None


@pytest.mark.parametrize("name", ["OMP_NUM_THREADS", "NUMBA_NUM_THREADS"])
def test_the_environment_limits_the_threads(monkeypatch, name):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(8), raising=False)
    for variable in ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS"):
        monkeypatch.delenv(variable, raising=False)
    for value, cores in [("1", 1), ("3,2", 3), ("64", 8), ("", 8), ("0", 8)]:
        monkeypatch.setenv(name, value)
        assert inputs.checked_run(0, None, 1).cores == cores
    monkeypatch.setenv(name, "1")
    assert inputs.checked_run(0, 4, 1).cores == 4


def test_the_diagnosis_starts_no_thread(monkeypatch, rng):
    fit = bl.fit(rng.normal(size=32), "spike-slab", draws=30, check=False, cores=1)
    monkeypatch.setattr("threading.Thread.start", lambda _: pytest.fail("a thread was started"))
    for result in (fit, fit.isel(draw=slice(25))):
        assert "f" in bl.diagnose(result).table.index


def test_every_model_runs_without_the_compiler():
    names = ["warp", "crp", "ebayes", "caravan", "spike-slab", "complex-mixture", "trend"]
    call = "bl.fit(bl.datasets.nile()[:24], name, draws=2, tune=1, chains=1, seed=1, check=False)"
    code = f"import bayeslet as bl\nfor name in {names}: print({call}.estimate['mean'].values[12])"
    found = np.array(run(code, NUMBA_DISABLE_JIT="1"), float)
    exact = [bl.denoise(bl.datasets.nile()[:24], name).iloc[12] for name in names[:3]]
    assert found[:3] == pytest.approx(exact, rel=1e-6)
    assert found[3:] == pytest.approx(1080, abs=300)

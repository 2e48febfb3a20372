"""The word on compiling, and the second process that shares the work."""

import subprocess
import sys
import threading

import numba
import numpy as np
import pytest

import bayeslet as bl
from bayeslet import inputs, precompiling, progress
from bayeslet.kernels.compiling import linking
from bayeslet.kernels.compiling.decorators import kernel
from bayeslet.models.core.model import Posterior
from bayeslet.models.core.outcome import Outcome
from bayeslet.problem import NoiseArguments, Problem

Y = np.random.default_rng(0).normal(size=64)


def double(x):
    return 2 * x


@pytest.fixture(autouse=True)
def first_fit(tmp_path, monkeypatch):
    """A new process with an empty cache, whose every fit needs one small kernel."""

    def infer(problem, model, run, extras):
        kernel(double)(1.0)
        return Outcome(Posterior("exact", {"mean": 0 * problem.y}))

    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(progress, "_told", threading.Event())
    monkeypatch.setattr(precompiling, "_started", threading.Event())
    monkeypatch.setattr(Problem, "_fit_channel", infer)


@pytest.fixture
def started(monkeypatch):
    """The second processes; each would wait until it is ended."""
    processes, start = [], precompiling._start
    monkeypatch.setattr(precompiling, "_CODE", "import time; time.sleep(60)")
    monkeypatch.setattr(
        precompiling, "_start", lambda plain: processes.append(start(plain)) or processes[-1]
    )
    return processes


def test_the_command_says_that_it_compiles_only_when_it_does(command):
    np.save("y.npy", Y)
    first = command("denoise y.npy -o a.npy --model warp")
    assert first.err.count("Compiling") == 1
    assert "Compiling" not in first.out
    progress._told.clear()
    second = command("denoise y.npy -o b.npy --model warp")
    assert second.code == 0
    assert "Compiling" not in second.err


@pytest.mark.parametrize(
    ("watched", "progressbar", "times"), [(True, True, 1), (True, False, 0), (False, True, 0)]
)
def test_the_library_says_it_once_to_whoever_watches(
    monkeypatch, capsys, watched, progressbar, times
):
    monkeypatch.setattr(progress, "_watched", lambda: watched)
    monkeypatch.setattr("bayeslet.kernels.compiling.decorators.keep_on_disk", lambda _: None)
    for _ in range(2):
        bl.denoise(Y, "warp", progressbar=progressbar)
    assert capsys.readouterr().err.count("Set NUMBA_CACHE_DIR") == times
    assert not linking.listeners


def test_a_second_process_runs_only_while_the_cache_is_cold(started):
    bl.denoise(Y, noise="white", cores=2)
    assert [process.returncode not in (None, 0) for process in started] == [True]
    precompiling._started.clear()
    bl.denoise(Y, noise="white", cores=2)
    assert len(started) == 1


@pytest.mark.parametrize("reason", ["one core", "one model", "no cache", "embedded", "no python"])
def test_a_fit_does_without_a_second_process(started, monkeypatch, tmp_path, reason):
    if reason == "no cache":
        monkeypatch.setattr("bayeslet.kernels.compiling.decorators.keep_on_disk", lambda _: None)
    if reason == "embedded":
        (tmp_path / "editor").symlink_to(sys.executable)
        monkeypatch.setattr(sys, "executable", str(tmp_path / "editor"))
    if reason == "no python":
        monkeypatch.setattr(sys, "executable", str(tmp_path / "python"))
    model, cores = "warp" if reason == "one model" else None, 1 if reason == "one core" else 2
    assert bl.denoise(Y, model, noise="white", cores=cores).shape == Y.shape
    assert not started


def test_ctrl_c_ends_the_second_process(started):
    run = inputs.checked_run(0, 2, 1)
    problem = Problem.of(Y, NoiseArguments(), "reflect", None, None, run)

    def interrupted():
        with precompiling.compiling_ahead(problem, bl.Stack(), run):
            kernel(double)(1.0)
            assert started[0].poll() is None
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        interrupted()
    assert started[0].returncode is not None


def test_the_second_process_ends_when_its_parent_is_gone():
    stuck = (
        "import time, bayeslet.precompiling as r; r._fit_made_up_data = lambda _: time.sleep(600); "
    )
    subprocess.run(
        [sys.executable, "-c", stuck + precompiling._CODE, "True"],
        input=b"",
        timeout=120,
        check=True,
    )


@pytest.mark.parametrize("plain", [True, False])
def test_the_second_process_fits_the_members_but_the_trend(monkeypatch, plain):
    fitted = []
    monkeypatch.setattr(Problem, "_fit_channel", lambda _, model, *rest: fitted.append(model.name))
    precompiling._fit_made_up_data(plain)
    assert fitted == ["warp", "smooth", "wiener", "warp"]

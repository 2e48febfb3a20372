"""A batch that is shared among processes gives what it gives in one."""

import os
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bayeslet as bl
from bayeslet import batch


@pytest.fixture
def eager(monkeypatch):
    """The first two items are timed here, and the rest go to processes."""
    monkeypatch.setattr(batch, "_WORTH_PROCESSES", 0.0)


def test_results_errors_and_warnings_are_those_of_one_process(eager, rng):
    series = [*rng.normal(size=(3, 40)), [1, np.inf, 2], np.repeat([0.0, 1.0], 20), rng.random(9)]
    found = []
    for cores in (1, 2):
        with pytest.warns(UserWarning, match="noiseless|rounded") as caught:
            found.append(bl.denoise_batch(series, bl.SpikeSlab(sweeps=1), seed=1, cores=cores))
        assert "infinite" in str(found[-1].pop(3))
        found[-1].append([str(warning.message) for warning in caught])
    for alone, shared in zip(*found, strict=True):
        assert_array_equal(alone, shared)


def test_a_worker_that_dies_loses_nothing(eager):
    here = os.getpid()

    def job(item, seed, cores=None):
        if item == "fatal" and os.getpid() != here:
            os._exit(1)
        return os.getpid()

    assert here not in batch.run_all(job, range(6), 1, None, False, processes=2)[2:]
    found = batch.run_all(job, [0, 1, 2, "fatal", 4], 1, None, False, processes=2)
    assert found[3:] == [here, here]


def test_a_short_batch_starts_no_process():
    found = batch.run_all(lambda item, seed: os.getpid(), range(50), 1, None, False, processes=2)
    assert set(found) == {os.getpid()}


def test_a_script_needs_no_main_guard(tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import os\nfrom bayeslet import batch\nbatch._WORTH_PROCESSES = 0\nprint('once')\n"
        "job = lambda item, seed, cores=None: os.getpid()\n"
        "print(batch.run_all(job, range(5), 1, None, False, 2)[-1] != os.getpid())\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert done.stdout.split() == ["once", "True"]

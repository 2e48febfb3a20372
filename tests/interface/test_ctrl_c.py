"""Ctrl-C, as a terminal sends it, to a process that is in the middle of its work."""

import os
import signal
import subprocess
import sys
import time

import pytest

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# The child asks for each press by writing a dot.
START = """
import faulthandler, os, signal, sys, time, warnings
from dataclasses import replace
import numpy as np
import bayeslet as bl

signal.signal(signal.SIGINT, signal.default_int_handler)
faulthandler.dump_traceback_later(280, exit=True)
warnings.simplefilter("ignore")
y = np.random.default_rng(0).normal(np.arange(64) // 16 * 4.0)

def ask():
    os.write(1, b".")

def interrupts(work):
    try:
        work()
    except KeyboardInterrupt:
        return signal.getsignal(signal.SIGINT) is signal.default_int_handler
"""
SECOND_MEMBER = """
fitted = []

class Member(bl.SpikeSlab):
    def infer(self, data, run):
        if run.judged and fitted:
            ask()
            run = second(run)
        fitted.extend([self] * run.judged)
        return super().infer(data, run)

def stack():
    return bl.fit(y, bl.Stack([Member(), Member()]), draws=200, seed=1)
"""
AGAIN_AND_AGAIN = """
before = work()
sys.unraisablehook = lambda dropped: ask()
for _ in range(12):
    try:
        ask()
        while "incomplete" not in getattr(found := work(), "attrs", ()):
            pass
        assert found.posterior["f"].size and not bl.diagnose(found).ok
    except KeyboardInterrupt:
        pass
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
assert np.array_equal(mean(work()), mean(before))
"""


def run(code, tmp_path, delay=lambda: 0.3):
    """Press Ctrl-C for the child's whole process group, a `delay` after each time that it asks."""
    command = [sys.executable, "-c", START + code]
    with (
        open(tmp_path / "errors", "w") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors, process_group=0) as child,
    ):
        presses = 0
        while child.stdout.read(1):
            time.sleep(delay())
            os.killpg(child.pid, signal.SIGINT)
            presses += 1
    assert child.returncode == 0, (tmp_path / "errors").read_text()
    assert presses


@pytest.mark.parametrize("change", ["tune=10**9", "tune=0, draws=10**5"])
def test_a_stack_keeps_its_finished_member_while_the_second_is_at_work(tmp_path, change):
    code = f"""
second = lambda run: replace(run, {change})
fit = stack()
(member,) = fit["members"].children.values()
assert fit.attrs["incomplete"] and sorted(fit.constant_data["weight"].values) == [0, 1]
assert fit.posterior.sizes["draw"] == member["posterior"].sizes["draw"] == 200
assert np.allclose(fit.estimate["posterior_mean"], member["estimate/mean"])
"""
    run(SECOND_MEMBER + code, tmp_path)


def test_a_second_press_interrupts_a_stack(tmp_path):
    code = """
def second(run):
    time.sleep(1)
    ask()
    time.sleep(100)

assert interrupts(stack)
"""
    run(SECOND_MEMBER + code, tmp_path)


@pytest.mark.parametrize(
    ("work", "mean"),
    [
        ("bl.denoise(y, seed=1)", "found"),
        ("bl.fit(y, draws=200, seed=1, check=False)", "found.estimate['mean']"),
    ],
)
def test_the_default_survives_a_press_at_any_moment(rng, tmp_path, work, mean):
    code = f"work = lambda: {work}\nmean = lambda found: {mean}\n"
    run(code + AGAIN_AND_AGAIN, tmp_path, lambda: rng.uniform(0, 1))


@pytest.mark.parametrize(
    "work",
    [
        "bl.denoise_batch([y] * n, 'spike-slab', cores=1)",
        "bl.fit(np.tile(y, (n, 1)), 'spike-slab', channel_axis=0, draws=200)",
        "bl.compare(y, ['spike-slab'], draws=20 * n, memory=0.1)",
        pytest.param("bl.fit(y, bl.Warp(tuning='nuts'), draws=n, tune=5)", marks=pytest.mark.slow),
    ],
)
def test_work_that_has_no_partial_result_is_interrupted(tmp_path, work):
    code = f"work = lambda n: {work}\nwork(2)\nask()\nassert interrupts(lambda: work(5000))"
    run(code, tmp_path, lambda: 1.5)


def test_a_batch_stops_its_processes(tmp_path):
    code = """
import multiprocessing, threading

def ask_once_they_work():
    while len(multiprocessing.active_children()) < 2:
        time.sleep(0.1)
    ask()

bl.denoise(y, "warp")
threading.Thread(target=ask_once_they_work, daemon=True).start()
assert interrupts(lambda: bl.denoise_batch([y] * 100_000, "warp", cores=2))
deadline = time.monotonic() + 30
while multiprocessing.active_children():
    assert time.monotonic() < deadline
    time.sleep(0.1)
assert len(bl.denoise_batch([y, y], "warp")) == 2
"""
    run(code, tmp_path, lambda: 4)

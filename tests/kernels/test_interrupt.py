"""Ctrl-C is a KeyboardInterrupt wherever it falls, and the library works afterwards."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import NamedTuple

import numba
import numpy as np
import pytest

from bayeslet import kernels
from bayeslet.kernels.compiling import caching
from bayeslet.kernels.compiling.decorators import kernel, routine
from bayeslet.kernels.compiling.interrupts import deliver_interrupts, interrupts_held
from bayeslet.kernels.compiling.threads import in_turn

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="sends POSIX signals")

# The child asks for each press. Python itself drops one that falls in a weak reference's callback.
CHILD = """
import faulthandler, os, signal, sys, warnings
import numpy as np
import bayeslet as bl

signal.signal(signal.SIGINT, signal.default_int_handler)
warnings.simplefilter("ignore")
y = np.random.default_rng(0).normal(np.arange(64) // 16 * 4.0)
{work}
before = work()
sys.unraisablehook = lambda dropped: os.write(1, b".")
for _ in range({presses}):
    faulthandler.dump_traceback_later(60, exit=True)
    try:
        os.write(1, b".")
        while True:
            work()
    except KeyboardInterrupt:
        pass
assert np.array_equal(work(), before)
"""
DENOISE = """
def work():
    return bl.denoise(y, {!r}, cores=1, seed=1)
"""
PYMC_STEP = """
import pymc as pm

with bl.SpikeSlab().build(y) as model:
    step = pm.sampling.mcmc.instantiate_steppers(
        model, *pm.sampling.mcmc.assign_step_methods(model)
    )
start = model.initial_point(1)

def work():
    step.setup_chain(np.random.default_rng(1), 0, 20)
    point = start
    for _ in range(20):
        point, _ = step.step(point)
    return np.concatenate([np.ravel(value) for value in point.values()])
"""
PYTENSOR_RETURNS = """
import sys
import bayeslet, numpy, pytensor

x = pytensor.tensor.vector()
compiled = pytensor.function([x], x.cumsum(), mode="NUMBA").vm.jit_fn
values, calls = numpy.ones(3), []
compiled(values)
sys.setprofile(lambda frame, event, _: event == "call" and calls.append(frame.f_code.co_name))
compiled(values)
sys.setprofile(None)
assert not calls, calls
"""
WORK = {
    "spike-slab": DENOISE.format("spike-slab"),
    "trend": DENOISE.format("trend"),
    "pymc": PYMC_STEP,
}


@pytest.mark.parametrize("name", WORK)
def test_a_sampler_survives_ctrl_c_pressed_again_and_again(rng, tmp_path, name):
    command = [sys.executable, "-c", CHILD.format(work=WORK[name], presses=300)]
    with (
        open(tmp_path / "errors", "w") as errors,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=errors) as child,
    ):
        while child.stdout.read(1):
            time.sleep(rng.uniform(0, 0.01))
            os.kill(child.pid, signal.SIGINT)
    assert child.returncode == 0, (tmp_path / "errors").read_text()


@pytest.fixture
def press(tmp_path, monkeypatch):
    """Ctrl-C in this process, with an empty cache."""
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path))
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield lambda: signal.raise_signal(signal.SIGINT)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler


class Draw(NamedTuple):
    value: float
    zeros: np.ndarray


class Interval(NamedTuple):
    lower: float
    upper: float


def draw(rng, interval):
    """From each of a bit generator's three functions."""
    value = rng.random() + rng.standard_normal()
    upper = np.float64(rng.random(dtype=np.float32))
    return Draw(value, np.zeros(2)), Interval(interval.lower, upper)


@contextmanager
def on_python_calls(act, moment="call"):
    """Call `act` with the name of each Python function that starts, or returns, in this thread."""
    sys.setprofile(lambda frame, event, _: event == moment and act(frame.f_code.co_qualname))
    try:
        yield
    finally:
        sys.setprofile(None)


LEAVING = ["_GeneratorContextManager.__exit__", "on_python_calls"]


@pytest.mark.parametrize("bits", [np.random.PCG64, np.random.MT19937, np.random.Philox])
def test_a_wrapper_runs_no_python_code_whether_compiled_or_loaded(press, bits):
    interval = Interval(0.0, 1.0)
    expected = draw(np.random.Generator(bits(1)), interval)
    for hits in (0, 1):
        compiled, rng = kernel(draw), np.random.Generator(bits(1))
        wrapper = compiled.compile((numba.typeof(rng), numba.typeof(interval)))
        called = []
        with on_python_calls(called.append):
            found = wrapper(rng, interval)
        assert called == LEAVING
        assert list(map(type, found)) == [Draw, Interval]
        np.testing.assert_equal(found, expected)
        assert len(compiled.stats.cache_hits) == hits


def test_a_function_of_pytensors_returns_an_array_without_running_python_code():
    subprocess.run([sys.executable, "-c", PYTENSOR_RETURNS], check=True)


def test_ctrl_c_gets_through_while_the_arguments_are_typed(press, rng):
    compiled, interval, called = kernel(draw), Interval(0.0, 1.0), []
    compiled(rng, interval)
    with on_python_calls(called.append):
        compiled(rng, interval)
    for moment in range(len(called) - len(LEAVING)):
        calls = count()
        pressing = on_python_calls(lambda _, at=moment, calls=calls: next(calls) == at and press())
        with pytest.raises(KeyboardInterrupt), pressing:
            compiled(rng, interval)
    assert compiled(rng, interval)[1].lower == 0


@pytest.mark.parametrize(
    ("function", "cached"),
    [
        ("type_inference_stage", False),
        ("ExecutionEngine._raw_object_cache_notify", False),
        ("ExecutionEngine._raw_object_cache_getbuffer", True),
        ("ObjectRef.__del__", False),
    ],
)
def test_ctrl_c_while_compiling_or_loading(press, rng, function, cached):
    interval = Interval(0.0, 1.0)
    if cached:
        kernel(draw)(rng, interval)
    compiled = kernel(draw)
    pressing = on_python_calls(lambda name: name == function and press())
    with pytest.raises(KeyboardInterrupt), pressing:
        compiled(rng, interval)
    with ThreadPoolExecutor(1) as pool:  # another thread would wait for a lock that was kept
        assert pool.submit(compiled, rng, interval).result()[1].lower == 0


def test_ctrl_c_does_not_wait_for_the_whole_kernel_to_compile(press):
    inner = routine(lambda x: x + 1)
    outer = kernel(lambda x: inner(x))
    pressing = on_python_calls(lambda name: name == "type_inference_stage" and press())
    with pytest.raises(KeyboardInterrupt), pressing:
        outer(1)
    assert not inner.signatures
    assert outer(1) == 2


def test_a_handler_that_installs_another_gets_each_press_in_turn(press):
    signal.signal(
        signal.SIGINT, lambda *_: signal.signal(signal.SIGINT, signal.default_int_handler)
    )
    with interrupts_held():
        press()
        deliver_interrupts()
        press()
        with pytest.raises(KeyboardInterrupt):
            deliver_interrupts()


@pytest.mark.parametrize("threads", [1, 3])
def test_ctrl_c_leaves_no_thread_waiting_for_its_turn(press, threads):
    added = []
    pressing = on_python_calls(lambda name: name == "Condition.__enter__" and press(), "return")
    with ThreadPoolExecutor(threads) as pool, pytest.raises(KeyboardInterrupt), pressing:
        in_turn(pool.map, threads, time.sleep, lambda *pair: added.append(pair), [0.002] * 200)
    assert len(added) < 200


def test_a_change_to_the_wrappers_outdates_every_cached_kernel(monkeypatch):
    root, digest, source = Path(kernels.__file__).parent, caching.source_digest, caching._source
    files = [file for file in root.rglob("*.py") if "@kernel\n" in source(file)]
    before = {digest(file) for file in files}
    monkeypatch.setattr(
        caching, "_source", lambda file: source(file) + "#" * (file.stem == "boxing")
    )
    assert before
    assert before.isdisjoint(map(digest.__wrapped__, files))

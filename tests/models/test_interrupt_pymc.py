"""Ctrl-C in `pm.sample`, while a kernel asks the user's model for its likelihood.

The signals are real, and go to a child process that runs this file. A sampling that was disturbed
must give the first draws of an undisturbed one with the same seed.
"""

import ctypes
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from contextlib import contextmanager

import numpy as np
import pytest

pytestmark = pytest.mark.skipif(os.name != "posix", reason="signals go to a process group")

PRESSES = 4
LENGTH = 1024  # so long that nearly every press finds a kernel running
READY = 1  # the draw of each chain after which to press
ENDLESS = 20_000  # draws
COMPILING, STOPPING = 900, 30  # seconds


class Stop(Exception):
    pass


def stop(*unused):
    raise Stop


class Child:
    """Each scenario prints "ready" when it wants a press, and returns what came of that."""

    def __init__(self, name):
        import pymc as pm

        from bayeslet.models.registry import MODELS
        from bayeslet.models.symbolic.conditional.step import TermStep

        (options,) = (model() for model in MODELS if model.name == name)
        y = np.random.default_rng(1).poisson(5, LENGTH)
        with pm.Model() as self.model:
            pm.Poisson("y", 5 * pm.math.exp(options.prior("f", y.size)), observed=y)
            self.step = TermStep(self.model.free_RVs)
        self.sample(READY, announce=False)

    def sample(self, draws=ENDLESS, chains=1, announce=True, until=()):
        """The draws of the first chain."""
        import pymc as pm

        ready = []

        def watch(trace, draw):
            if draw.draw_idx == READY:
                ready.append(draw.chain)
                if announce and len(ready) == chains:
                    print("ready", flush=True)
            if until:
                raise KeyboardInterrupt

        trace = pm.sample(
            draws,
            tune=0,
            chains=chains,
            cores=chains,
            step=self.step,
            model=self.model,
            random_seed=1,
            callback=watch,
            var_names=["f"],
            quiet=True,
            compute_convergence_checks=False,
            return_inferencedata=False,
        )
        return trace.get_values("f", chains=0)

    def judged(self, draws, chains=1):
        undisturbed = self.sample(len(draws), chains, announce=False)
        return "sound" if np.array_equal(draws, undisturbed) else "spoilt"

    def plain(self):
        return self.judged(self.sample())

    def workers(self):
        return self.judged(self.sample(chains=2), chains=2)

    def raising_handler(self):
        signal.signal(signal.SIGINT, stop)
        with pytest.raises(Stop):
            self.sample()
        return "sound"

    def quiet_handler(self):
        presses = []
        signal.signal(signal.SIGINT, lambda *_: presses.append(True))
        return self.judged(self.sample(until=presses))

    def thread(self):
        """Signals reach only the main thread, which hands this one on as a debugger would."""
        found = []
        thread = threading.Thread(target=lambda: found.append(self.sample()))

        def hand_on(*unused):
            error = ctypes.py_object(KeyboardInterrupt)
            ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread.ident), error)

        signal.signal(signal.SIGINT, hand_on)
        thread.start()
        while thread.is_alive():
            time.sleep(0.01)
        return self.judged(*found)


@contextmanager
def presser(name):
    """Gives a function that runs a scenario in the child, presses once, and returns its answer."""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    command = [sys.executable, "-W", "ignore", "-X", "faulthandler", __file__, name]
    child = subprocess.Popen(command, **pipes, text=True, start_new_session=True)
    lines = queue.Queue()
    rng = np.random.default_rng(1)

    def listen():
        for line in child.stdout:
            lines.put(line.strip())
        lines.put(f"exit status {child.wait()}")

    def press(scenario):
        print(scenario, file=child.stdin, flush=True)
        assert lines.get(timeout=COMPILING) == "ready"
        time.sleep(rng.uniform(0.01, 0.1))
        os.killpg(child.pid, signal.SIGINT)
        return lines.get(timeout=STOPPING)

    listener = threading.Thread(target=listen)
    listener.start()
    with child:
        try:
            yield press
        finally:
            if child.poll() is None:
                os.killpg(child.pid, signal.SIGKILL)
            listener.join()


def test_every_press_stops_a_trend():
    with presser("trend") as press:
        for scenario in ("plain", "raising_handler", "quiet_handler", "thread"):
            for _ in range(PRESSES):
                assert press(scenario) == "sound", scenario
        assert press("workers") == "sound"


@pytest.mark.slow
@pytest.mark.parametrize("name", ["caravan", "complex-mixture", "spike-slab"])
def test_every_press_stops_a_wavelet_prior(name):
    with presser(name) as press:
        for _ in range(PRESSES):
            assert press("plain") == "sound"


if __name__ == "__main__":
    scenarios = Child(sys.argv[1])
    for scenario in sys.stdin:
        # A background job inherits SIGINT ignored.
        signal.signal(signal.SIGINT, signal.default_int_handler)
        print(getattr(scenarios, scenario.strip())(), flush=True)

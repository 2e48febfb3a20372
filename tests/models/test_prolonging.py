"""Chains that have not mixed go on, and keep what they have drawn."""

import numpy as np
import pytest

from bayeslet.models.core.model import Run
from bayeslet.models.core.observations import observe
from bayeslet.models.fitting.chains import Batch
from bayeslet.models.fitting.convergence import has_mixed, until_mixed

RUN = Run(np.random.SeedSequence(1), 1)


def prolonged(rng, correlation, apart=0.0):
    """AR(1) chains, whose second cell counts the sweeps. They start `apart`, and meet later."""
    state, clock = rng.normal(size=4), [0]

    def attempt(effort, run):
        carry, offset = correlation ** (2 * effort), apart * np.arange(4) * (effort == 1)
        for start in range(0, run.draws, 30):
            draws = range(start, min(start + 30, run.draws))
            values, times = np.empty((4, len(draws), 2)), []
            for step in values.swapaxes(0, 1):
                state[:] = carry * state + np.sqrt(1 - carry**2) * rng.normal(size=4)
                step[:] = (state + offset)[:, None]
                clock[0] += 2 * effort
                times.append({"_time": ((), clock[0])})
            yield draws, [Batch(own, {"ones": len(draws)}, times) for own in values]

    batches, watch = until_mixed(attempt, (1.5, 2, 3, 4, 6, 8), observe([0, 1], 1), RUN)
    batches = list(batches)
    assert [draw for draws, _ in batches for draw in draws] == list(range(RUN.draws))
    assert sum(own[0].sums["ones"] for _, own in batches) == pytest.approx(RUN.draws)
    assert has_mixed(watch.mixing, member=False)
    return np.array([record["_time"][1] for _, own in batches for record in own[0].records])


def test_chains_that_mix_are_left_alone(rng):
    assert prolonged(rng, 0.3)[-1] == 2 * RUN.draws


def test_slow_chains_keep_draws_from_the_whole_run(rng):
    times = prolonged(rng, 0.96)
    assert times[-1] >= 4 * RUN.draws
    assert np.abs(times / times[-1] - np.linspace(0, 1, RUN.draws)).max() < 0.01


def test_chains_that_were_far_apart_start_afresh(rng):
    assert prolonged(rng, 0.3, apart=1.0)[0] > 2 * RUN.draws

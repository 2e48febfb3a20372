"""Chains that have not mixed go on, and keep what they have drawn."""

from dataclasses import dataclass

import numpy as np
import pytest

from bayeslet.models.core.markov import MarkovSampler
from bayeslet.models.core.observations import observe
from bayeslet.models.core.run import Patience, Run
from bayeslet.models.fitting.chains import running
from bayeslet.models.fitting.prolonging import has_mixed, until_mixed

DRAWS = Run.draws


@dataclass(frozen=True)
class Autoregression(MarkovSampler):
    """Its state also counts the sweeps. Chains start `apart`, and meet when they work harder."""

    data = observe([0, 1], 1)
    efforts = 1.5, 2, 3, 4, 6, 8

    correlation: float
    apart: float
    sweeps: int = 2
    meeting: int = 3  # the sweeps at which they meet

    def start(self, rng):
        return rng.normal(), 0, rng.bit_generator.seed_seq.spawn_key[-1] % 4

    def step(self, state, rng):
        value, time, chain = state
        carry = self.correlation**self.sweeps
        return carry * value + np.sqrt(1 - carry**2) * rng.normal(), time + self.sweeps, chain

    def signal(self, state):
        return np.full(2, state[0] + self.apart * state[2] * (self.sweeps < self.meeting))

    def record_noise(self, state):
        return {"_time": state[1]}

    def averaged(self, state):
        return {"ones": 1}


def prolonged(rng, correlation, apart=0.0):
    sampler, run = Autoregression(correlation, apart), Run(rng.bit_generator.seed_seq, 1, tune=0)
    with running(run) as runner:
        spans, watch = until_mixed(runner, sampler, runner.start(sampler, run), run)
        spans = list(spans)
    assert [draw for draws, _ in spans for draw in draws] == list(range(run.draws))
    assert sum(own[0].sums["ones"] for _, own in spans) == pytest.approx(run.draws)
    assert has_mixed(watch.convergence, Patience())
    return np.array([record.noise["_time"] for _, own in spans for record in own[0].records])


def test_chains_that_mix_are_left_alone(rng):
    assert prolonged(rng, 0.3)[-1] == 2 * DRAWS


def test_slow_chains_keep_draws_from_the_whole_run(rng):
    times = prolonged(rng, 0.96)
    assert times[-1] >= 4 * DRAWS
    assert np.abs(times / times[-1] - np.linspace(0, 1, DRAWS)).max() < 0.01


def test_chains_that_were_far_apart_start_afresh(rng):
    assert prolonged(rng, 0.3, apart=1.0)[0] > 2 * DRAWS


@pytest.mark.parametrize(("fresh_starts", "sweeps"), [(2, 8), (None, 16)])
def test_chains_that_stay_apart_are_given_up_only_if_that_is_asked(rng, fresh_starts, sweeps):
    sampler = Autoregression(0.3, apart=1.0, meeting=16)
    run = Run(rng.bit_generator.seed_seq, 1, tune=0)
    run = run.scheduled(patience=Patience(fresh_starts=fresh_starts))
    with running(run) as runner:
        spans, watch = until_mixed(runner, sampler, runner.start(sampler, run), run)
        first, second = list(spans)[-1][1][0].records[-2:]
    assert second.noise["_time"] - first.noise["_time"] == sweeps
    assert has_mixed(watch.convergence, Patience()) == (fresh_starts is None)

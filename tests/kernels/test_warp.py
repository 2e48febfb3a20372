from concurrent.futures import ThreadPoolExecutor
from itertools import islice

import numpy as np
import pytest
import trees
from numpy.testing import assert_allclose

from bayeslet.kernels.warp.evidence import (
    Evidence,
    gradient_from,
    level_count,
    log_noise_likelihood,
)
from bayeslet.kernels.warp.graph import axis_blocks, join
from bayeslet.kernels.warp.schedule import Schedule
from bayeslet.kernels.warp.spinning import SignalDrawer, spin
from bayeslet.kernels.warp.upward import Prior


def problem(rng, shape):
    levels = level_count(shape)
    prior = Prior(rng.uniform(1, 9, levels), *rng.uniform(0.15, 0.7, (2, levels)))
    return 2 * rng.normal(size=shape), prior


@pytest.mark.parametrize("shape", [(8,), (2, 4), (4, 2), (2, 2, 2), (7,), (3, 2), (2, 1, 3), (1,)])
def test_evidence_mean_and_variance_match_enumeration(rng, shape):
    y, prior = problem(rng, shape)
    exact, ours = trees.posterior(y, prior), spin(y, prior, 0, False, variance=True)
    evidence = Evidence(y).log_ratio(prior) + log_noise_likelihood(y, 1)
    assert evidence == pytest.approx(exact.log_evidence, abs=1e-11)
    assert_allclose(ours.mean.ravel(), exact.mean, atol=1e-11)
    assert_allclose(ours.variance.ravel(), np.diag(exact.covariance), atol=1e-11)


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(("shape", "reach"), [((8,), 2), ((5,), 3), ((3, 2), 1)])
def test_shifts_and_draws_match_the_enumerated_mixture(rng, shape, reach, periodic):
    y, prior = problem(rng, shape)
    exact = trees.spun_posterior(y, prior, reach, periodic)
    ours = spin(y, prior, reach, periodic, variance=True, streams=rng.spawn(6000))
    assert_allclose(ours.mean.ravel(), exact.mean, atol=1e-11)
    assert_allclose(ours.variance.ravel(), np.diag(exact.covariance), atol=1e-11)
    trees.assert_draws_match(ours.draws, exact)


def test_single_draws_match_the_enumerated_mixture(rng):
    y, prior = problem(rng, (5,))
    draw = SignalDrawer(y.shape, 1, False)
    draws = np.array([draw(y, prior, rng) for _ in range(3000)])
    trees.assert_draws_match(draws, trees.spun_posterior(y, prior, 1, False))


@pytest.mark.parametrize(("rho", "eta"), [(1.0, 0.0), (0.0, 0.3), (0.5, 1.0)])
def test_probabilities_of_zero_and_one(rng, rho, eta):
    y, prior = problem(rng, (2, 3))
    prior = Prior(prior.slab_variance, np.full(3, rho), np.full(3, eta))
    assert_allclose(spin(y, prior, 0, True).mean.ravel(), trees.posterior(y, prior).mean)


@pytest.mark.parametrize("shape", [(16, 32), (600,), (5, 6, 3)])
def test_gradient_matches_finite_differences(rng, shape):
    y, prior = problem(rng, shape)
    evidence, values = Evidence(y), np.array(prior[:3])
    gradient = gradient_from(evidence.with_counts(prior)[1], prior)
    for index in np.ndindex(values.shape):
        step = np.zeros(values.shape)
        step[index] = 1e-6
        rise = evidence.log_ratio(Prior(*values + step)) - evidence.log_ratio(Prior(*values - step))
        assert gradient[index] == pytest.approx(rise / 2e-6, rel=1e-5, abs=1e-6)


def test_all_shifts_equal_the_plain_average(rng):
    y, prior = problem(rng, (6, 8))
    plain = [
        np.roll(spin(np.roll(y, shift, (0, 1)), prior, 0, True).mean, np.negative(shift), (0, 1))
        for shift in np.ndindex(y.shape)
    ]
    assert_allclose(spin(y, prior, "all", True).mean, np.mean(plain, axis=0), atol=1e-12)


def test_groups_and_threads_change_nothing(rng):
    y, prior = problem(rng, (40, 300))

    def run(**work):
        streams = np.random.default_rng(1).spawn(20)
        return spin(y, prior, 3, False, variance=True, streams=streams, **work)

    shares = []
    for whole, pieces in zip(run(), run(threads=2, budget=1, progress=shares.append), strict=True):
        assert_allclose(pieces, whole, atol=1e-11)
    assert_allclose(shares, np.full(49, 1 / 49))


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize(
    ("shape", "threads"), [((70, 300), 2), ((101, 130), 3), ((200, 160), 5), ((3, 70, 65), 4)]
)
def test_strips_change_nothing(rng, shape, threads, periodic):
    y, prior = problem(rng, shape)
    whole, in_strips = (
        spin(
            y,
            prior,
            2,
            periodic,
            variance=True,
            streams=np.random.default_rng(1).spawn(3),
            threads=k,
        )
        for k in (1, threads)
    )
    for expected, found in zip(whole, in_strips, strict=True):
        assert_allclose(found, expected, atol=1e-11)
    with ThreadPoolExecutor(threads) as pool:
        value, counts = Evidence(y, pool.map, threads).with_counts(prior)
    assert value == Evidence(y).log_ratio(prior)
    assert_allclose(counts, Evidence(y).with_counts(prior)[1], rtol=1e-10, atol=1e-10)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("strips", [2, 3, 7])
def test_parts_that_run_together_touch_no_common_slot(strips, periodic):
    axes = [axis_blocks(length, np.arange(-2, 3), periodic)[0] for length in (3, 45, 50)]
    rows, rounds = join(axes).rows, []

    def touched(part):
        halves = np.concatenate([rows.left[:, part], rows.right[:, part]], axis=None)
        return set(schedule.slot[np.concatenate([part, halves[halves >= 0]])])

    def note_round(work, others):
        rounds.append(len(others) + 1)
        return map(work, others)

    schedule = Schedule(rows, axes[-2], strips, note_round)
    slots = iter(schedule.down(touched))
    assert rounds[-1] == strips
    for count in rounds:
        together = list(islice(slots, count))
        assert len(set().union(*together)) == sum(map(len, together))


def test_shifts_share_their_blocks():
    blocks, _ = axis_blocks(512, np.arange(-5, 6), True)
    assert blocks.height.size**2 / 512**2 == pytest.approx(29, abs=0.5)


def test_variance_survives_a_huge_signal(rng):
    y = 1e9 * rng.normal(size=(8, 8))
    prior = Prior(np.full(6, 1e18), np.full(6, 0.5), np.full(6, 0.3))
    assert_allclose(spin(y, prior, 1, True, variance=True).variance, 1, rtol=1e-6)

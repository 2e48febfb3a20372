import joint
import numba
import numpy as np
import pytest

from bayeslet.kernels.caravan import blocks, gibbs, sites, smoothness, sweep, tail
from bayeslet.kernels.caravan.density import Level, Prior, fill_likelihood

REPLICATES, SIZE = 20_000, 9
SMOOTH, ROUGH = Prior(6.0, 2.0, 5.0, 1.5, 2.0, 3.0), Prior(8.0, 16.0, 8.0, 12.0, 0.7, 0.4)


def simulate(rng, prior, size):
    """The paper's model, as the paper writes it. Each replicate is one level."""
    a = rng.gamma(prior.smoothness_shape, 1 / prior.smoothness_rate, REPLICATES)
    tau_gl = rng.gamma(prior.tail_shape, 1 / prior.tail_rate, REPLICATES)
    bridge = prior.start_scale / rng.gamma(prior.start_shape, size=REPLICATES)
    theta = np.empty((REPLICATES, size))
    for i in range(size):
        theta[:, i] = a / bridge / rng.gamma(a)
        bridge = a / theta[:, i] / rng.gamma(a)
    tau = tau_gl[:, None] / rng.gamma(tau_gl[:, None], size=theta.shape)
    z, noise = rng.normal(size=(2, *theta.shape))
    state = sweep.State(np.log(theta).ravel(), np.log(tau).ravel(), z.ravel(), a, tau_gl)
    return (z * np.sqrt(theta * tau) + noise).ravel(), state


def statistics(y, state):
    y, u, v, z = (array.reshape(REPLICATES, -1) for array in (y, *state[:3]))
    a, tau_gl, log_size = state.smoothness, state.tail, np.log(y**2)
    return {
        "a": a,
        "tau_gl": tau_gl,
        "first theta": u[:, 0],
        "last step": np.diff(u, prepend=0)[:, -1],
        "roughness and a": np.abs(np.diff(u)).sum(axis=1) * a,
        "tau": v.mean(axis=1),
        "tau and tau_gl": v.std(axis=1) * tau_gl,
        "z": (z**2).sum(axis=1),
        "z and y": (z * np.sign(y)).sum(axis=1),
        "theta and y": (u - log_size).mean(axis=1),
        "variance and y": np.abs(u + v - log_size).mean(axis=1),
    }


def p_value(advance, prior, size=SIZE):
    rng = np.random.default_rng(1)
    direct, (y, state) = statistics(*simulate(rng, prior, size)), simulate(rng, prior, size)
    before = state.log_chain + 2 * state.log_local
    advance(y, state, prior, rng)
    assert (state.log_chain + 2 * state.log_local != before).mean() > 0.02
    return joint.smallest_p_value(direct, statistics(y, state))


def sweeps(published):
    def advance(y, state, prior, rng):
        edges, before = np.arange(0, y.size + 1, y.size // REPLICATES), state.smoothness.copy()
        sweep.advance(y, edges, state, prior, 30 if published else 12, published, rng)
        assert (state.smoothness != before).mean() > 0.99

    return advance


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("prior", [SMOOTH, ROUGH])
@pytest.mark.slow
def test_sweeps_keep_the_joint_distribution(prior, published):
    assert p_value(sweeps(published), prior) > joint.LEVEL


def alone(move, arguments):
    """Like `sweep.advance`, with nothing but `move` in a sweep."""
    names = "level, likelihood, prior, rng, scratch, knots"
    namespace = {"move": move}
    exec(f"def call({names}): move({arguments})", namespace)
    call = numba.njit(namespace["call"])

    @numba.njit
    def run(y, state, prior, rng):
        scratch, knots, stale = np.empty((4, SIZE)), np.empty((2, tail.QUANTILES)), 0.0
        for j in range(REPLICATES):
            part, hyper = slice(j * SIZE, (j + 1) * SIZE), np.empty(2)
            hyper[0], hyper[1] = state.smoothness[j], state.tail[j]
            level = Level(y[part], state.log_chain[part], state.log_local[part], hyper, 0 * y[part])
            fill_likelihood(level, level.log_chain, level.log_local, scratch[3])
            for _ in range(25):
                call(level, scratch[3], prior, rng, scratch, knots)
            fill_likelihood(level, level.log_chain, level.log_local, scratch[0])
            for i in range(SIZE):
                stale = max(stale, abs(scratch[0, i] / scratch[3, i] - 1))
            gibbs.draw_standardised(level, rng, state.standardised[part])
            state.smoothness[j], state.tail[j] = hyper[0], hyper[1]
        return stale

    def advance(y, state, prior, rng):
        stale = run(y, state, prior, rng)
        assert "likelihood" not in arguments or stale < 1e-9

    return advance


BLOCK = "level, likelihood, prior, rng, scratch"
# A move, its arguments, and a mistake in it.
MOVES = {
    "switch": (sites.switch_doubtful, "level, rng", ("rng.random() < 0.5", "rng.random() < 0.9")),
    "shift": (blocks.shift_blocks, BLOCK, ("link_gain[stop] if stop < size else 0.0", "0.0")),
    "reverse": (
        blocks.reverse_blocks,
        "level, likelihood, rng, scratch",
        ("accepts(rng, gain)", "accepts(rng, gain / 2)"),
    ),
    "flip": (blocks.flip_end, BLOCK, ("gain + summed(gains)", "gain")),
    "trade": (
        blocks.trade_peaks,
        BLOCK,
        ("traded = hyper[TAIL] *", "traded = 0.5 * hyper[TAIL] *"),
    ),
    "stretch": (
        smoothness.rescale_chain,
        "level, (0, 1, 2, 3), prior, rng, scratch[0]",
        ("moved * math.log", "(moved + 1) * math.log"),
    ),
    "transport": (
        tail.rescale_local,
        "level, 1, prior, rng, scratch, knots",
        ("+ log_jacobian", "+ 0.8 * log_jacobian"),
    ),
}


@pytest.mark.parametrize("name", MOVES)
@pytest.mark.slow
def test_each_move_keeps_the_joint_distribution_and_fails_when_broken(name):
    move, arguments, mistake = MOVES[name]
    advance = alone(move, arguments)
    assert p_value(advance, SMOOTH) > joint.LEVEL
    assert p_value(advance, ROUGH) > joint.LEVEL
    assert p_value(alone(joint.recompiled(move, mistake), arguments), SMOOTH) < joint.LEVEL


@pytest.mark.slow
def test_a_broken_gibbs_update_fails_the_joint_test():
    mistake = "level.hyper[TAIL] + 0.5", "level.hyper[TAIL] + 1.0"
    broken = type(gibbs)("broken")
    vars(broken).update(vars(gibbs), draw_local=joint.recompiled(gibbs.draw_local, mistake))
    arguments = "level, prior, rng, scratch"
    assert p_value(alone(sweep.collapsed_gibbs, arguments), SMOOTH) > joint.LEVEL
    rest = joint.recompiled(sweep.given_energy, gibbs=broken)
    move = joint.recompiled(sweep.collapsed_gibbs, given_energy=rest)
    assert p_value(alone(move, arguments), SMOOTH) < joint.LEVEL


@pytest.mark.parametrize("size", [1, 2, 40])
@pytest.mark.slow
def test_short_and_long_levels_keep_the_joint_distribution(size):
    assert p_value(sweeps(False), SMOOTH, size) > joint.LEVEL


@pytest.mark.parametrize("published", [False, True])
def test_pure_noise_stays_finite_where_theta_would_underflow(rng, published):
    y, edges = rng.normal(size=128), np.array([0, 128])
    state = sweep.init(y, edges, rng)
    state.log_chain[:] = -np.cumsum(rng.exponential(2000, 128))
    state.smoothness[:] = 5e-4
    lp = sweep.advance(y, edges, state, Prior(*[0.1] * 6), 2000, published, rng)
    assert np.isfinite(np.concatenate([*state, [lp]])).all()

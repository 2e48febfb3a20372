import joint
import numpy as np
import pytest

from bayeslet.kernels.caravan import gibbs, moves, sweep
from bayeslet.kernels.caravan.density import Prior

REPLICATES, SIZE = 20_000, 9
SMOOTH, ROUGH = Prior(6.0, 2.0, 5.0, 1.5, 2.0, 3.0), Prior(8.0, 16.0, 8.0, 12.0, 0.7, 0.4)


def simulate(rng, prior):
    """The paper's model, as the paper writes it. Each replicate is one level."""
    a = rng.gamma(prior.smoothness_shape, 1 / prior.smoothness_rate, REPLICATES)
    tau_gl = rng.gamma(prior.tail_shape, 1 / prior.tail_rate, REPLICATES)
    bridge = prior.start_scale / rng.gamma(prior.start_shape, size=REPLICATES)
    theta = np.empty((REPLICATES, SIZE))
    for i in range(SIZE):
        theta[:, i] = a / bridge / rng.gamma(a)
        bridge = a / theta[:, i] / rng.gamma(a)
    tau = tau_gl[:, None] / rng.gamma(tau_gl[:, None], size=theta.shape)
    z, noise = rng.normal(size=(2, *theta.shape))
    state = sweep.State(np.log(theta).ravel(), np.log(tau).ravel(), z.ravel(), a, tau_gl)
    return (z * np.sqrt(theta * tau) + noise).ravel(), state


def statistics(y, state):
    y, u, v, z = (array.reshape(REPLICATES, SIZE) for array in (y, *state[:3]))
    a, tau_gl, log_size = state.smoothness, state.tail, np.log(y**2)
    return {
        "a": a,
        "tau_gl": tau_gl,
        "first theta": u[:, 0],
        "last step": u[:, -1] - u[:, -2],
        "roughness and a": np.abs(np.diff(u)).sum(axis=1) * a,
        "tau": v.mean(axis=1),
        "tau and tau_gl": v.std(axis=1) * tau_gl,
        "z": (z**2).sum(axis=1),
        "z and y": (z * np.sign(y)).sum(axis=1),
        "theta and y": (u - log_size).mean(axis=1),
        "variance and y": np.abs(u + v - log_size).mean(axis=1),
    }


def p_value(advance, prior, published):
    rng = np.random.default_rng(1)
    direct, (y, state) = statistics(*simulate(rng, prior)), simulate(rng, prior)
    before = state.smoothness.copy()
    edges = np.arange(REPLICATES + 1) * SIZE
    advance(y, edges, state, prior, 30 if published else 8, published, rng)
    assert (state.smoothness != before).mean() > 0.99
    return joint.smallest_p_value(direct, statistics(y, state))


@pytest.mark.parametrize("published", [False, True])
@pytest.mark.parametrize("prior", [SMOOTH, ROUGH])
def test_sweeps_keep_the_joint_distribution(prior, published):
    assert p_value(sweep.advance, prior, published) > joint.LEVEL


@pytest.mark.parametrize(
    ("module", "function", "edit"),
    [
        (gibbs, "draw_local", ("level.hyper[TAIL] + 0.5", "level.hyper[TAIL] + 1.0")),
        (moves, "rescale_chain", ("(size - 1) * math", "size * math")),
    ],
)
def test_a_broken_update_fails_the_joint_test(module, function, edit):
    broken = type(module)("broken")
    vars(broken).update(
        vars(module), **{function: joint.recompiled(getattr(module, function), edit)}
    )
    name = module.__name__.rpartition(".")[2]
    collapsed = joint.recompiled(sweep.collapsed_sweep, **{name: broken})
    advance = joint.recompiled(sweep.advance, collapsed_sweep=collapsed)
    assert p_value(advance, SMOOTH, False) < joint.LEVEL


@pytest.mark.parametrize("published", [False, True])
def test_pure_noise_stays_finite_where_theta_would_underflow(rng, published):
    y, edges = rng.normal(size=128), np.array([0, 128])
    state = sweep.init(y, edges, rng)
    state.log_chain[:] = -np.cumsum(rng.exponential(2000, 128))
    state.smoothness[:] = 5e-4
    lp = sweep.advance(y, edges, state, Prior(*[0.1] * 6), 2000, published, rng)
    assert np.isfinite(np.concatenate([*state, [lp]])).all()

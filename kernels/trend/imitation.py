"""How the trend would follow given shapes, if they were the data and its variances were held.

It is a Kalman smoother for the shocks, with one filter for all shapes. It only gives a move its
direction, so it need not be exact, and variances are cut off where they would cost digits.
"""

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import inlined, kernel, routine

_LARGEST = 1e6


@inlined
def _ahead(state: Floats, step: float, span: float) -> None:
    state[0] += step * state[1]
    state[1] += span * state[2]


@routine
def _fill_gains(
    step: Floats, span: Floats, variance: Floats, weight: Floats, covariance: Floats, out: Floats
) -> None:
    """Each node's three gains, and the precision of its surprise."""
    for t in range(weight.size):
        for k in range(3 if t else 0):
            _ahead(covariance[k], step[t - 1], span[t - 1])
        for k in range(3 if t else 0):
            covariance[0, k] += step[t - 1] * covariance[1, k]
            covariance[1, k] += span[t - 1] * covariance[2, k]
        for k in range(3):
            covariance[k, k] += min(variance[t, k], _LARGEST)
        out[t, 3] = weight[t] / (1.0 + weight[t] * max(covariance[0, 0], 0.0))
        for k in range(3):
            out[t, k] = covariance[0, k] * out[t, 3]
        for k in range(2, -1, -1):
            for j in range(3):
                covariance[k, j] -= out[t, k] * covariance[0, j]


@kernel
def follow(
    step: Floats, span: Floats, variance: Floats, weight: Floats, design: Floats
) -> tuple[Floats, Floats]:
    """The shocks and the states, each indexed (shape, node, order − 1).

    `variance` is indexed (node, order − 1). Node 0's shock is the first state, and each later one's
    is that of the interval before it. `weight` is the data's precision at each node.
    """
    nodes, count = design.shape
    gains, surprise = np.empty((nodes, 4)), np.empty(nodes)
    _fill_gains(step, span, variance, weight, np.zeros((3, 3)), gains)
    shocks, states = np.empty((count, nodes, 3)), np.empty((count, nodes, 3))
    for shape in range(count):
        space = np.zeros((3, 3))
        mean, pull, state = space[0], space[1], space[2]
        for t in range(nodes):
            if t:
                _ahead(mean, step[t - 1], span[t - 1])
            surprise[t] = design[t, shape] - mean[0]
            for k in range(3):
                mean[k] += gains[t, k] * surprise[t]
        for t in range(nodes - 1, -1, -1):
            explained = gains[t, 0] * pull[0] + gains[t, 1] * pull[1] + gains[t, 2] * pull[2]
            pull[0] += gains[t, 3] * surprise[t] - explained
            for k in range(3):
                shocks[shape, t, k] = min(variance[t, k], _LARGEST) * pull[k]
            if t:
                pull[2] += span[t - 1] * pull[1]
                pull[1] += step[t - 1] * pull[0]
        for t in range(nodes):
            if t:
                _ahead(state, step[t - 1], span[t - 1])
            for k in range(3):
                state[k] += shocks[shape, t, k]
                states[shape, t, k] = state[k]
    return shocks, states

"""Many Gamma draws of one shape, with no branch on each trial."""

import math

import numpy as np

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.compiling.decorators import routine
from bayeslet.kernels.compiling.vector_math import logs
from bayeslet.kernels.compiling.vectors import WIDTH, load, magnitude, store, where_above
from bayeslet.kernels.special.random import fill_log_gamma


@routine
def fill_many_log_gammas(rng: np.random.Generator, shape: float, out: Floats) -> None:
    """`fill_log_gamma`, in rounds of trials that use what is still empty of `out` as scratch.

    The margin by which a trial is accepted is Exp(1), since that distribution has no memory. It
    serves as the extra draw that a small shape needs.
    """
    centre = (shape + 1.0 if shape < 1.0 else shape) - 1.0 / 3.0
    slope, log_centre = 1.0 / math.sqrt(9.0 * centre), math.log(centre)
    boost, done = 1.0 / shape if shape < 1.0 else 0.0, 0
    while out.size - done >= 2 * WIDTH:
        trials = (out.size - done) // (2 * WIDTH) * WIDTH
        drawn, margins = out[done : done + trials], out[done + trials :]
        for i in range(trials):
            drawn[i], margins[i] = rng.standard_normal(), 1.0 - rng.random()
        for at in range(0, trials, WIDTH):
            x = load(drawn, at)
            root = 1.0 + slope * x
            log_cube = 3.0 * logs(magnitude(root))
            log_ratio = 0.5 * x * x + centre * (1.0 - root * root * root + log_cube)
            margin = where_above(root, 0.0, log_ratio - logs(load(margins, at)), -1.0)
            store(drawn, at, log_centre + log_cube - boost * margin)
            store(margins, at, margin)
        for i in range(trials):
            out[np.uint64(done)] = drawn[i]
            done += not margins[i] < 0
    fill_log_gamma(rng, shape, out[done:])

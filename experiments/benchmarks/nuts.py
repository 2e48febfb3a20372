"""The caravan posterior under nutpie, in the parametrisation that served it best."""

import time

import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt
import xarray as xr

import bayeslet as bl

SIZES = 512 >> np.arange(1, 7)
DRAWS, TUNE, CHAINS = 1000, 400, 2


def _level(a: pt.TensorVariable, g: pt.TensorVariable, size: int) -> pt.TensorVariable:
    """log θτ, with λ integrated out and each variable scaled to about unit prior sd."""
    start_sd, step_sd = pt.sqrt(100 + 1 / a**2), pt.sqrt(2 / a**2 + 2 / (a + 0.6))
    local_sd, local_mean = pt.sqrt(1 / g**2 + 1 / (g + 0.6)), 1 / g - pt.log1p(0.5 / g)
    raw = pm.Flat(f"raw_{size}", shape=2 * size)
    start, steps = raw[0] * start_sd, raw[1:size] * step_sd
    local = local_mean + raw[size:] * local_sd
    pm.Potential(
        f"prior_{size}",
        0.1 * start
        - (a + 0.1) * pt.softplus(start)
        + pt.log(start_sd)
        - pt.special.betaln(0.1, a)
        + a * (steps - 2 * pt.softplus(steps)).sum()
        + (size - 1) * (pt.log(step_sd) - pt.special.betaln(a, a))
        - g * (local + pt.exp(-local)).sum()
        + size * (g * pt.log(g) - pt.gammaln(g) + pt.log(local_sd)),
    )
    return start + pt.log(a / 0.1) + pt.concatenate([[0], pt.cumsum(steps)]) + local


class Nutpie:
    """The model with β integrated out, compiled once for any data of 512 values."""

    def __init__(self) -> None:
        import nutpie

        with pm.Model() as model:
            w = pm.Data("w", np.zeros(SIZES.sum()), shape=(int(SIZES.sum()),))
            a, g = (pm.Gamma(name, 0.1, 0.1, shape=SIZES.size) for name in ("a", "tau_gl"))
            levels = [_level(a[j], g[j], int(size)) for j, size in enumerate(SIZES)]
            s = pm.Deterministic("s", pt.concatenate(levels))
            pm.Potential("data", -0.5 * (pt.softplus(s) + w**2 * pt.sigmoid(-s)).sum())
        self._sample, self._compiled = nutpie.sample, nutpie.compile_pymc_model(model)

    def __call__(self, y: np.ndarray) -> tuple[xr.Dataset, float]:
        """The draws of f, a and τ_gl, and the CPU seconds of sampling alone."""
        declared = bl.Caravan().build(y, boundary="periodic")
        w, start = declared.rvs_to_values[declared["w"]].eval(), time.process_time()
        options = {"draws": DRAWS, "tune": TUNE, "chains": CHAINS, "progress_bar": False}
        draws = self._sample(self._compiled.with_data(w=w), seed=1, **options).posterior
        seconds, rng = time.process_time() - start, np.random.default_rng(1)

        keep = 0.5 + 0.5 * np.tanh(draws["s"].values.reshape(-1, w.size) / 2)
        beta = keep * w + np.sqrt(keep) * rng.standard_normal(keep.shape)
        signal = pytensor.function([declared["beta"], declared["scaling_error"]], declared["f"])
        f = np.array([signal(row, rng.standard_normal(SIZES[-1])) for row in beta])
        f = ("chain", "draw", "position"), f.reshape(CHAINS, DRAWS, -1)
        return draws.to_dataset().assign(f=f), seconds

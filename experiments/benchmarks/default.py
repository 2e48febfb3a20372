"""The default on signals, with its noise chosen: one estimate, one posterior, and a batch."""

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.benchmarks.runner import Contestant, contest, measure, ours
from experiments.harness import SIGNALS
from experiments.output import skipped

_FIT = """
def judged(y):
    fit = bl.fit(y, seed=1, check=False, progressbar=False)
    bl.diagnose(fit)
    return fit.estimate['mean'].values
"""
_SERIES = 1000


def _in_r(name: str, needs: str, call: str) -> Contestant:
    each = f"apply(matrix(y, shape[1]), 2, function(y) {call})"
    return Contestant(name, needs, each, in_r=True, repeats=3)


def _signals(n: int, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Each signal at SNR 7, then each at SNR 3, and so on."""
    f = np.resize([bl.datasets.donoho_johnstone(name, n) for name in SIGNALS], (count, n))
    snr = np.resize(np.repeat([7, 3], len(SIGNALS)), (count, 1))
    return f, f + np.random.default_rng(0).standard_normal(f.shape) / snr


def _table(contestants: list[Contestant]) -> list[str | pd.DataFrame]:
    f, y = _signals(512, 8)

    def error(estimate: np.ndarray) -> float:
        return float(np.exp(np.log(np.square(estimate.reshape(f.shape) - f).sum(axis=1)).mean()))

    return contest(contestants, y, "Squared error", error, items=len(y))


def _batch() -> list[str | pd.DataFrame]:
    f, y = _signals(256, _SERIES)
    batch = ours("denoise_batch", "bl.denoise_batch(y, seed=1)", 1)._replace(warm_on="y[:2]")
    alone = batch._replace(name="denoise_batch, cores=1", call=batch.call[:-1] + ", cores=1)")
    rows, found = [], {}
    for contestant, count in ((batch, _SERIES), (alone, 96)):
        found[contestant.name] = outcome = measure(contestant, y[:count])
        if outcome:
            error = np.square(outcome.estimate.reshape(count, -1) - f[:count])[:24].sum(axis=1)
            rows.append(
                (contestant.name, count, np.exp(np.log(error).mean()), outcome.wall / count)
            )
    table = pd.DataFrame(rows, columns=["Method", "Series", "Error of the first 24", "Wall, s"])
    return [table.assign(Ratio=table["Wall, s"] / table["Wall, s"][0]), *skipped(found)]


def run() -> list[str | pd.DataFrame]:
    denoise = ours("denoise(y)", "[bl.denoise(row, seed=1) for row in y]", 3)
    denoise = denoise._replace(warm_on="y[:1]")
    fit = ours("fit(y) and diagnose", "[judged(row) for row in y]", 1)
    fit = fit._replace(setup=fit.setup + _FIT, warm_on="y[:1]")
    adaptive = "fitted(gam(y ~ s(x, bs = 'ad', k = 80), data = list(y = y, x = seq_along(y))))"
    peers = [
        _in_r("smashr, Haar", "smashr", "smash.gaus(y)"),
        _in_r("smashr, Haar, given σ", "smashr", "smash.gaus(y, mad(diff(y)) / sqrt(2))"),
        _in_r(
            "smashr, Symmlet 8",
            "smashr",
            "smash.gaus(y, family = 'DaubLeAsymm', filter.number = 8)",
        ),
        _in_r("mgcv, adaptive, 80 knots", "mgcv", adaptive),
    ]
    return [
        "Donoho and Johnstone's four signals at SNR 7 and 3, n = 512. Times are for one series, "
        "and errors are geometric means. The estimate alone:",
        *_table([denoise, *peers]),
        "The posterior, with its diagnosis:",
        *_table([fit]),
        "A batch of the same signals at n = 256. The time is for one series, and includes "
        "starting the processes.",
        *_batch(),
    ]

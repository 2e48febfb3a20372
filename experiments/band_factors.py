"""Fit the factors of the patches' band, by the interval score, on data that no benchmark scores."""

from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np
from scipy.optimize import minimize

import bayeslet as bl
from bayeslet.models.fitting.channels import OPPONENTS
from bayeslet.models.patches import band, model
from experiments import public_pictures as public
from experiments.harness import Experiment

_Z, _TAIL = 1.96, 0.025
_PIXELS = 8000  # of each component


def cases(folder: Path) -> Iterator[tuple[np.ndarray, np.ndarray, dict]]:
    rng = np.random.default_rng(0)
    for index, whole in enumerate(public.greys(folder, "BSD68")[::2]):
        f = whole[32:288, 32:288]
        yield f + (10, 20, 35, 60)[index % 4] * rng.standard_normal(f.shape), f, {"noise": "white"}
        noise = (8, 16, 30)[index % 3] * public.grain(rng, f.shape, (0.6, 0.8, 1, 1.4)[index % 4])
        yield f + noise, f, {"noise": "autocorrelated"}
    for f in public.other_volumes(folder):
        for sd in (10, 25, 50):
            yield f + sd * rng.standard_normal(f.shape), f, {"noise": "white"}
    for index, (y, f) in enumerate(public.photographs(folder, scored=False)):
        grey = f.mean(axis=2)  # far smoother than BSD68's pictures
        noise = (10, 20, 35)[index % 3] * rng.standard_normal(grey.shape)
        yield grey + noise, grey, {"noise": "white"}
        yield y, f, {"noise": "autocorrelated", "channel_axis": 2}


def recorded(y: np.ndarray, f: np.ndarray, options: dict) -> Iterator[tuple[str, np.ndarray]]:
    """For each component, its case, and at some pixels the squared error and the terms."""
    with mock.patch.object(model, "error_variance", wraps=band.error_variance) as watched:
        fit = bl.fit(y, draws=2, chains=1, seed=0, check=False, progressbar=False, **options)
    error = fit.estimate["mean"].values - f
    errors = np.tensordot(OPPONENTS, error, (1, 2)) if "channel_axis" in options else [error]
    for call, own in zip(watched.call_args_list, errors, strict=True):
        picture, terms = call.args
        rows = np.array([(own / picture.unit) ** 2, *terms]).reshape(len(terms) + 1, -1)
        yield picture.case, rows[:, :: rows.shape[1] // _PIXELS] / rows[0].mean()


def _best(rows: np.ndarray) -> np.ndarray:
    def score(logs: np.ndarray) -> float:
        half = _Z * np.sqrt(np.exp(logs) @ rows[1:])
        return float(np.mean(2 * half + np.maximum(np.sqrt(rows[0]) - half, 0) / _TAIL))

    start = np.full(len(rows) - 1, -1.0)
    return np.exp(minimize(score, start, bounds=[(-7, 3)] * start.size).x)


def main() -> None:
    experiment, found, table = Experiment("band_factors"), {}, []
    for y, f, options in cases(experiment.options.data):
        for case, rows in recorded(y, f, options):
            found.setdefault(case, []).append(rows)
    for case, each in found.items():
        factors = _best(np.hstack(each)).round(3)
        covers = [100 * np.mean(rows[0] < _Z**2 * factors @ rows[1:]) for rows in each]
        names = "WARP", "patches", "step", "near", "overall", "noise", "covers", "least", "most"
        values = *factors, *np.round([np.mean(covers), min(covers), max(covers)], 1)
        table.append({"case": case} | dict(zip(names, values, strict=True)))
    experiment.table("The factors, and the percentage covered where they were fitted.", table)
    experiment.finish()


if __name__ == "__main__":
    main()

"""What each rule of the default's recipe is worth: the error of `denoise` without it.

The folder given by ``--data`` holds `series.npz`, as for `experiments.yardstick`.
"""

import argparse
import warnings
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import patch

import numpy as np
import pandas as pd

import bayeslet as bl
from bayeslet.models.default import pilot, recipe
from bayeslet.models.scoring import stein, weights
from experiments.harness import QUIET, SIGNALS, noisy_signal
from experiments.output import RESULTS, publish
from experiments.yardstick import told

_TEST = "white test signal"


class Change(NamedTuple):
    noise: str  # that it bears on: "white" or "all"
    module: Any
    name: str
    value: Any
    refits: bool = False  # or only the weights change, and the brief fits are used again


def _without(label: str, weigh: Callable[..., dict] = recipe._weights) -> Callable[..., dict]:
    def weights_of_the_rest(products: np.ndarray, chosen: dict, *rest: Any) -> dict:
        kept = [place for place, name in enumerate(chosen) if name != label]
        others = {name: candidate for name, candidate in chosen.items() if name != label}
        return weigh(products[:, kept][:, :, kept], others, *rest)

    return weights_of_the_rest


CHANGES = {
    "the pilot for σ": Change("white", recipe, "_noise", pilot.known_noise, refits=True),
    "more probes for the contenders": Change("white", stein, "MOST_PROBES", 2, refits=True),
    "the handicap": Change("all", recipe, "NO_CHAIN", recipe.NO_CHAIN._replace(handicap=0)),
    "the pull towards equal weights": Change("all", weights, "RIDGE", 0),
    "warp": Change("all", recipe, "_weights", _without("warp")),
    "trend": Change("all", recipe, "_weights", _without("trend")),
    "trend 3": Change("all", recipe, "_weights", _without("trend 3")),
    "wiener sym10": Change("all", recipe, "_weights", _without("wiener sym10")),
    "smooth": Change("all", recipe, "_weights", _without("smooth")),
}


def _remembering() -> dict[str, Callable[..., Any]]:
    """Stand-ins for the recipe's costly steps, each of which does its work once."""
    done: dict[str, Any] = {}
    steps = {name: getattr(recipe, name) for name in ("_noise", "try_out", "error_products")}
    fit_members = recipe.fit_members

    def once(key: str, step: Callable[..., Any], *arguments: Any) -> Any:
        if key not in done:
            done[key] = step(*arguments)
        return done[key]

    def members(parts: dict, run: Any) -> tuple[dict, bool]:
        fitted = {k: once(k, fit_members, {k: part}, run)[0][k] for k, part in parts.items()}
        return {k: fitted[k]._replace(weight=part.weight) for k, part in parts.items()}, False

    found = {name: partial(once, name, step) for name, step in steps.items()}
    return found | {"fit_members": members}


def _series(path: Path, kind: str, shape: str, index: int) -> tuple[np.ndarray, np.ndarray, dict]:
    """The truth, the data, and what `denoise` is told."""
    if kind == _TEST:
        name, snr = shape.split()
        f, y = noisy_signal(np.random.default_rng([index, int(snr)]), name, 512, int(snr))
        return f, y, {"noise": "white", "boundary": "periodic"}
    with np.load(path) as series:
        f, y, sd = (series[f"{kind}/{shape}/{name}"] for name in ("f", "y", "sd"))
    return f, y[index], told(kind, sd)


def errors(path: Path, kind: str, shape: str, index: int) -> list[dict]:
    """Of one series: with each change that bears on it, and with none."""
    f, y, keywords = _series(path, kind, shape, index)
    remembered = _remembering()

    def error(change: Change | None) -> float:
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
            if change is None or not change.refits:
                stack.enter_context(patch.multiple(recipe, **remembered))
            if change is not None:
                stack.enter_context(patch.object(change.module, change.name, change.value))
            return np.mean((bl.denoise(y, **keywords, seed=index, **QUIET) - f) ** 2)

    usual = error(None)
    return [
        {"change": name, "kind": kind, "shape": shape, "with": usual, "without": error(change)}
        for name, change in CHANGES.items()
        if change.noise == "all" or kind.startswith("white")
    ]


def table(rows: list[dict]) -> pd.DataFrame:
    cells = pd.DataFrame(rows).groupby(["change", "kind", "shape"]).mean()
    logs = np.log(cells["without"] / cells["with"])
    is_test = logs.index.get_level_values("kind") == _TEST

    def summary(some: pd.Series) -> str:
        return f"{np.exp(some.mean()):.3f} ± {some.sem():.3f} ({np.exp(some.max()):.2f})"

    return pd.DataFrame(
        {
            "Without": name,
            "Noise": change.noise,
            "Yardstick": summary(logs[~is_test][name]),
            "Test signals": summary(logs[is_test][name]),
        }
        for name, change in CHANGES.items()
    )


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m experiments.recipe")
    parser.add_argument("--data", type=Path, required=True, help="the yardstick's folder")
    parser.add_argument("--replicates", type=int, default=6)
    parser.add_argument("--output", type=Path, default=RESULTS, help="the folder for the table")
    options = parser.parse_args()

    path = options.data / "series.npz"
    with np.load(path) as series:
        cells = sorted({tuple(key.split("/")[:2]) for key in series})
    cells += [(_TEST, f"{name} {snr}") for name in SIGNALS for snr in (7, 3)]
    tasks = [(path, *cell, index) for cell in cells for index in range(options.replicates)]
    with ProcessPoolExecutor() as pool:
        rows = [row for some in pool.map(errors, *zip(*tasks, strict=True)) for row in some]
    note = (
        "The error of `denoise` without one rule or candidate, over that with it, on the yardstick "
        "and on Donoho and Johnstone's signals: the geometric mean over the cells that it bears "
        f"on, of {options.replicates} replicates each, its standard error, and the worst cell."
    )
    command = f"python -m experiments.recipe --data FOLDER --replicates {options.replicates}"
    publish(options.output, "recipe", command, [note, table(rows)])


if __name__ == "__main__":
    main()

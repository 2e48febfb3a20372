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
from experiments.harness import QUIET
from experiments.output import RESULTS, publish
from experiments.yardstick import told

_KINDS = {
    "all": lambda kind: True,
    "white": lambda kind: kind.startswith("white"),
    "counts": lambda kind: kind.startswith("counts"),
    "Gaussian": lambda kind: not kind.startswith("counts"),
}


class Change(NamedTuple):
    kinds: str  # those that it bears on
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
    "the handicap": Change("Gaussian", recipe, "HANDICAP", 0),
    "the handicap on held-out errors": Change("counts", recipe, "HELD_OUT_HANDICAP", 0),
    "a handicap of their own for counts": Change("counts", recipe, "HELD_OUT_HANDICAP", 12),
    "the pull towards equal weights": Change("all", weights, "RIDGE", 0),
    "leaving out Wiener for few counts": Change("counts", recipe, "FEW_COUNTS", np.inf, True),
    "warp": Change("all", recipe, "_weights", _without("warp")),
    "trend": Change("all", recipe, "_weights", _without("trend")),
    "trend 3": Change("all", recipe, "_weights", _without("trend 3")),
    "wiener sym10": Change("all", recipe, "_weights", _without("wiener sym10")),
    "complex-mixture": Change("white", recipe, "_weights", _without("complex-mixture")),
    "spike-slab la16": Change("white", recipe, "_weights", _without("spike-slab la16")),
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


def errors(path: Path, kind: str, shape: str, index: int) -> list[dict]:
    """Of one series: with each change that bears on it, and with none."""
    with np.load(path) as series:
        f, y, sd = (series[f"{kind}/{shape}/{name}"] for name in ("f", "y", "sd"))
    remembered = _remembering()

    def error(change: Change | None) -> float:
        with ExitStack() as stack, warnings.catch_warnings(action="ignore"):
            if change is None or not change.refits:
                stack.enter_context(patch.multiple(recipe, **remembered))
            if change is not None:
                stack.enter_context(patch.object(change.module, change.name, change.value))
            return np.mean((bl.denoise(y[index], **told(kind, sd), seed=index, **QUIET) - f) ** 2)

    usual = error(None)
    return [
        {"change": name, "cell": f"{kind}/{shape}", "with": usual, "without": error(change)}
        for name, change in CHANGES.items()
        if _KINDS[change.kinds](kind)
    ]


def table(rows: list[dict]) -> pd.DataFrame:
    cells = pd.DataFrame(rows).groupby(["change", "cell"]).mean()
    logs = np.log(cells["without"] / cells["with"]).groupby("change")
    return pd.DataFrame(
        {
            "Without": name,
            "Noise": change.kinds,
            "Error": f"{np.exp(logs.mean()[name]):.3f} ± {logs.sem()[name]:.3f}",
            "Worst cell": f"{np.exp(logs.max()[name]):.2f}",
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
    tasks = [(path, *cell, index) for cell in cells for index in range(options.replicates)]
    with ProcessPoolExecutor() as pool:
        rows = [row for some in pool.map(errors, *zip(*tasks, strict=True)) for row in some]
    note = (
        "The error of `denoise` on the yardstick without one rule or candidate, over that with it: "
        f"the geometric mean over the cells that it bears on, of {options.replicates} replicates "
        "each, and its standard error."
    )
    command = f"python -m experiments.recipe --data FOLDER --replicates {options.replicates}"
    publish(options.output, "recipe", command, [note, table(rows)])


if __name__ == "__main__":
    main()

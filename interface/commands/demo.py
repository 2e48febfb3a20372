"""The demonstration: a signal and a picture, from data to report."""

import time
from pathlib import Path
from typing import Annotated

import numpy as np
import typer

from bayeslet import datasets
from bayeslet.api import fit
from bayeslet.inspection import diagnose, write_report

_ECG_NOISE, _PICTURE_NOISE = 10, 0.2


def demo(
    folder: Annotated[Path, typer.Option("--output", "-o", help="The folder.")] = Path("demo"),
) -> None:
    """Fit an electrocardiogram and a noisy photograph, and write their reports."""
    folder.mkdir(parents=True, exist_ok=True)
    print("The first run compiles the kernels, which takes about half a minute more.")
    for name, clean, sd, model in (
        ("ecg", datasets.ecg(), _ECG_NOISE, "caravan"),
        ("camera", datasets.camera() / 255, _PICTURE_NOISE, "warp"),
    ):
        y = clean + sd * np.random.default_rng(0).standard_normal(clean.shape)
        size = " x ".join(map(str, y.shape))
        print(f"\n{name}, {size} values with added noise of sd {sd}, by {model}", flush=True)
        start = time.perf_counter()
        result = fit(y, model, seed=1)
        print(f"Fitted in {time.perf_counter() - start:.1f} s.")
        result.attrs["data_name"] = name
        errors = y - clean, np.asarray(result["estimate/mean"]) - clean
        before, after = (np.sqrt(np.mean(error**2)) for error in errors)
        print(f"The root mean square error fell from {before:.3g} to {after:.3g}.")
        print(diagnosis := diagnose(result))
        write_report(result, folder / f"{name}.html", diagnosis)
        print(f"Report: {folder / name}.html")

"""The demonstration: two series and a picture, from data to report."""

import time
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from bayeslet import datasets
from bayeslet.api import fit
from bayeslet.commands.outcome import show_diagnosis

_PICTURE_NOISE = 0.2


def _show(name: str, story: str, y: Any, folder: Path) -> Any:
    print(f"\n{name}: {story}", flush=True)
    start = time.perf_counter()
    result = fit(y, seed=1)
    print(f"Fitted by {result.attrs['model']} in {time.perf_counter() - start:.1f} s.")
    result.attrs["data_name"] = name
    show_diagnosis(result, folder / f"{name}.html")
    print(f"Report: {folder / name}.html")
    return result


def demo(
    folder: Annotated[Path, typer.Option("--output", "-o", help="The folder.")] = Path("demo"),
) -> None:
    """Fit the Nile's flow, coal-mining disasters and a noisy photograph, and write the reports."""
    folder.mkdir(parents=True, exist_ok=True)
    _show("nile", "the annual flow at Aswan, as measured", datasets.nile(), folder)
    _show("coal", "mining disasters a year, as counted", datasets.coal(), folder)
    clean = datasets.camera() / 255
    y = clean + _PICTURE_NOISE * np.random.default_rng(0).standard_normal(clean.shape)
    result = _show("camera", f"a photograph with added noise of sd {_PICTURE_NOISE}", y, folder)
    before, after = (
        np.sqrt(np.mean((v - clean) ** 2)) for v in (y, result["estimate/mean"].values)
    )
    print(f"The root mean square error fell from {before:.3g} to {after:.3g}.")

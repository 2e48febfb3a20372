"""The demonstration: a signal and a picture, from data to report."""

import time
from pathlib import Path

import numpy as np

from bayeslet import datasets
from bayeslet.api import fit
from bayeslet.inspection import diagnose, write_report

_PICTURE_NOISE = 0.2


def run(folder: Path) -> None:
    folder.mkdir(parents=True, exist_ok=True)
    print("The first run compiles the kernels, which takes about half a minute more.")
    clean = datasets.camera() / 255
    noisy = clean + _PICTURE_NOISE * np.random.default_rng(0).standard_normal(clean.shape)
    for name, y, model in (("ecg", datasets.ecg(), "caravan"), ("camera", noisy, "warp")):
        print(f"\n{name}, {' x '.join(map(str, y.shape))} values, with {model}", flush=True)
        start = time.perf_counter()
        result = fit(y, model, seed=1)
        print(f"Fitted in {time.perf_counter() - start:.1f} s.")
        result.attrs["data_name"] = name
        if y is noisy:
            errors = noisy - clean, np.asarray(result["estimate/mean"]) - clean
            before, after = (-10 * np.log10(np.mean(error**2)) for error in errors)
            print(f"PSNR rose from {before:.1f} dB to {after:.1f} dB.")
        print(diagnosis := diagnose(result))
        write_report(result, folder / f"{name}.html", diagnosis)
        print(f"Report: {folder / name}.html")

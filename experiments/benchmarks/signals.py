"""Denoising the Doppler signal at SNR 7, against the R packages."""

import numpy as np
import pandas as pd

import bayeslet as bl
from experiments.benchmarks.runner import Contestant, contest, ours


def _ebayes(levels: int, scale: str, repeats: int) -> list[Contestant]:
    theirs = (
        f"idwt(ebayesthresh.wavelet(dwt(y, 'la8', {levels}), a = {scale}, threshrule = 'mean'))"
    )
    call = (
        f"bl.denoise(y, bl.EBayes(a={scale.replace('NA', 'None')}), boundary='periodic', "
        "progressbar=False)"
    )
    setup = "suppressMessages(library(waveslim))"
    return [
        ours("bayeslet ebayes", call, 9),
        Contestant("EbayesThresh", "EbayesThresh", theirs, setup, True, repeats=repeats),
    ]


def run() -> list[str | pd.DataFrame]:
    parts: list[str | pd.DataFrame] = []

    def add(title: str, n: int, contestants: list[Contestant]) -> None:
        f = bl.datasets.donoho_johnstone("doppler", n)
        y = f + np.random.default_rng(7).standard_normal(n) / 7
        parts.extend(
            [
                f"{title}, n = {n}:",
                *contest(contestants, y, "Squared error", lambda e: float(np.square(e - f).sum())),
            ]
        )

    add("Empirical Bayes with the Laplace scale estimated", 512, _ebayes(6, "NA", 9))
    add("The same", 2**16, _ebayes(13, "NA", 1))
    others = [
        ours(
            "bayeslet threshold, complex, all shifts",
            "bl.denoise(y, bl.Threshold('complex', shifts='all'), boundary='periodic')",
            9,
        ),
        Contestant(
            "wavethresh cthresh, all shifts",
            "wavethresh",
            "Re(cthresh(y, TI = TRUE))",
            in_r=True,
        ),
        ours("bayeslet warp", "bl.denoise(y, 'warp', boundary='periodic')"),
        Contestant(
            "smashr, Haar", "smashr", "smash.gaus(y, sigma = mad(diff(y)) / sqrt(2))", in_r=True
        ),
    ]
    add("Other methods", 512, others)
    return parts

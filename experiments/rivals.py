"""The two methods for irregular data that Lee and Meng rank their own against."""

import shutil
import subprocess
import tempfile
from pathlib import Path

import numpy as np
import pywt
from scipy import stats

_KOVAC_SILVERMAN = """
suppressMessages(library(wavethresh))
path <- commandArgs(TRUE)[1]
n <- as.integer(commandArgs(TRUE)[2])
data <- matrix(readBin(path, "double", file.size(path) / 8), n)
writeBin(as.numeric(apply(data, 2, function(y) {
  seen <- which(!is.na(y))
  grid <- makegrid((seen - 0.5) / n, y[seen], n)
  found <- irregwd(grid, filter.number = 5, family = "DaubExPhase")
  wr(threshold(found, type = "soft", policy = "sure", force.sure = TRUE, dev = madmad))
})), path)
"""


def has_wavethresh() -> bool:
    command = ["Rscript", "-e", "library(wavethresh)"]
    return (
        bool(shutil.which("Rscript"))
        and not subprocess.run(command, capture_output=True).returncode
    )


def kovac_silverman(rows: np.ndarray) -> np.ndarray:
    """IRREGSURE, by R's wavethresh, for each row."""
    with tempfile.TemporaryDirectory() as folder:
        script, data = Path(folder, "script.R"), Path(folder, "data")
        script.write_text(_KOVAC_SILVERMAN)
        rows.tofile(data)
        subprocess.run(["Rscript", script, data, str(rows.shape[1])], check=True)
        return np.fromfile(data).reshape(rows.shape)


def rose(rows: np.ndarray) -> np.ndarray:
    """Antoniadis and Fan's one-step estimator, for each row.

    The interpolant of least Sobolev norm, of index 1, is thresholded by each coefficient's own sd.
    That estimate fills the gaps, and the completed data are thresholded once more.
    """
    n = rows.shape[1]
    bands = pywt.wavedec(np.eye(n), "db5", "periodization", n.bit_length() - 5, axis=0)
    # One level more than wavedec takes without a warning, to leave 8 scaling coefficients.
    bands = [*pywt.dwt(bands[0], "db5", "periodization", axis=0), *bands[1:]]
    transform = np.concatenate(bands)
    weight = np.concatenate([np.full(len(band), len(band) ** -2.0) for band in bands])
    factor = np.sqrt(2 * np.log(n) - np.log1p(256 * np.log(n))) * (np.arange(n) >= 8)

    def estimate(y: np.ndarray) -> np.ndarray:
        seen = np.isfinite(y)
        sigma = stats.median_abs_deviation(np.diff(y[seen]), scale="normal") / np.sqrt(2)
        design = transform[:, seen].T
        interpolate = np.linalg.solve(design * weight @ design.T, design * weight).T
        first = interpolate @ y[seen]
        first *= np.abs(first) > factor * sigma * np.linalg.norm(interpolate, axis=1)
        second = transform @ np.where(seen, y, first @ transform)
        return second * (np.abs(second) > factor * sigma) @ transform

    return np.array([estimate(y) for y in rows])

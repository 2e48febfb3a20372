"""The default on pictures: against BM3D, its bands, and the noise of cameras.

It needs scikit-image for the pictures. BM3D is run if it is installed, once for each noisy picture,
and its estimates are kept in the cache. So is each row: delete the JSON files to measure again.
"""

import importlib.util
import json
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import pywt.data
from matplotlib.figure import Figure
from scipy import ndimage

import bayeslet as bl
from experiments.harness import Experiment
from experiments.output import skipped

TUNED_ON = ("camera", "astronaut", "brick", "moon", "ascent", "aero")
OTHERS = ("coins", "grass", "cell", "immunohistochemistry", "chelsea")
SIGMAS = (0.05, 0.1, 0.2, 0.4)
PEAKS = (1, 5, 30)
REGIONS = ("flat", "texture", "edges")
HAS_BM3D = importlib.util.find_spec("bm3d") is not None

_SHORT = {"draws": 1, "chains": 1, "seed": 1, "check": False, "progressbar": False}
_QUIET = {"progressbar": False}


class Study(NamedTuple):
    picture: Callable[[str], np.ndarray]
    cache: Path
    with_bm3d: bool


def picture(name: str) -> np.ndarray:
    """Grey, in [0, 1], and at most 512 × 512."""
    if name in ("ascent", "aero"):
        return getattr(pywt.data, name)() / 255
    from skimage import color, data

    values = getattr(data, name)()[:512, :512]
    return color.rgb2gray(values) if values.ndim == 3 else values / 255


def generator(name: str, kind: str, level: float) -> np.random.Generator:
    return np.random.default_rng(zlib.crc32(f"{name} {kind} {level:g}".encode()))


def psnr(estimate: np.ndarray, f: np.ndarray, peak: float = 1) -> float:
    return float(-10 * np.log10(np.mean((estimate - f) ** 2) / peak**2))


def regions(f: np.ndarray) -> dict[str, np.ndarray]:
    """Edges are the steepest tenth. Of the rest, texture has over the median of fine detail."""
    slope = ndimage.gaussian_gradient_magnitude(f, 1.5)
    detail = ndimage.gaussian_filter((f - ndimage.gaussian_filter(f, 1.5)) ** 2, 3)
    edges, rough = slope > np.quantile(slope, 0.9), detail > np.median(detail)
    return dict(zip(REGIONS, (~edges & ~rough, ~edges & rough, edges), strict=True))


def covered(fit, f: np.ndarray) -> np.ndarray:  # noqa: ANN001
    return (fit.estimate["lower"].values <= f) & (f <= fit.estimate["upper"].values)


def by_bm3d(study: Study, key: str, y: np.ndarray, sigma: float) -> np.ndarray:
    if not (path := study.cache / f"{key}.npy").exists():
        import bm3d

        np.save(path, bm3d.bm3d(y, sigma))
    return np.load(path)


def by_anscombe(study: Study, key: str, counts: np.ndarray) -> np.ndarray:
    """BM3D on the transform, scaled into its range, and the exact unbiased inverse."""
    from scipy.stats import poisson

    z = 2 * np.sqrt(counts + 3 / 8)
    low, width = z.min() - 0.15 * np.ptp(z) / 0.7, np.ptp(z) / 0.7
    estimate = low + width * by_bm3d(study, key, (z - low) / width, 1 / width)
    rates, values = np.linspace(0, 10, 2000) ** 2, np.arange(250)
    expected = poisson.pmf(values, rates[:, None]) @ (2 * np.sqrt(values + 3 / 8))
    return np.interp(estimate, expected, rates)


def white(study: Study, name: str, sigma: float) -> dict:
    f = study.picture(name)
    y = f + sigma * generator(name, "white", sigma).standard_normal(f.shape)
    fit, warp = bl.fit(y, **_SHORT), bl.fit(y, "warp", **_SHORT)
    hit = covered(fit, f)
    row = {"Picture": name, "σ": sigma, "Default": psnr(fit.estimate["mean"].values, f)}
    row["Over WARP"] = row["Default"] - psnr(warp.estimate["mean"].values, f)
    if study.with_bm3d and name in TUNED_ON:
        row["Over BM3D"] = row["Default"] - psnr(
            by_bm3d(study, f"{name}-white-{sigma:g}", y, sigma), f
        )
    row["Covers"] = 100 * hit.mean()
    row |= {region: 100 * hit[where].mean() for region, where in regions(f).items()}
    row["WARP covers"] = 100 * covered(warp, f).mean()
    return row | {"Chosen": fit.attrs["noise"]}


def _middle(f: np.ndarray) -> tuple[slice, ...]:
    return tuple(slice(length // 4, 3 * length // 4) for length in f.shape)


def _kept(study: Study, function: Callable[..., dict], *case: object) -> dict:
    path = study.cache / ("-".join(map(str, (function.__name__, *case, study.with_bm3d))) + ".json")
    if not path.exists():
        path.write_text(json.dumps(function(study, *case)))
    return json.loads(path.read_text())


def photons(study: Study, name: str, peak: float) -> dict:
    f = study.picture(name)
    f = f * peak / f.max()
    y = generator(name, "poisson", peak).poisson(f).astype(float)
    part = _middle(f)
    estimate = bl.denoise(y[part], noise="poisson", **_QUIET)
    row = {"Picture": name, "Peak": peak, "Default": psnr(estimate, f[part], peak)}
    if study.with_bm3d:
        peer = by_anscombe(study, f"{name}-poisson-{peak:g}", y)
        row["Over BM3D"] = row["Default"] - psnr(peer[part], f[part], peak)
    return row


def camera(study: Study, name: str, peak: float, hot: float) -> dict:
    """A gain of 2.5 units a photon, an offset of 100, read noise of sd 4, and rounding."""
    rng, light = generator(name, "camera", peak), peak * study.picture(name)[::2, ::2]
    f = 100 + 2.5 * light
    y = np.rint(100 + 2.5 * rng.poisson(light) + rng.normal(0, 4, f.shape))
    y += (rng.random(f.shape) < hot) * rng.uniform(1, 10, f.shape) * 2.5 * peak
    fit, as_white = bl.fit(y, **_SHORT), bl.denoise(y, "patches", **_QUIET)
    found = fit.constant_data
    if "noise_b" not in found:
        found = bl.fit(y, "warp", noise=["proportional", "outliers"], **_SHORT).constant_data
    error = psnr(fit.estimate["mean"].values, f)
    return {
        "Picture": name,
        "Peak": peak,
        "Hot, %": 100 * hot,
        "Gain over the true one": float(found["noise_b"]) / 2.5,
        "Over white noise, dB": error - psnr(as_white, f),
        "Covers": 100 * covered(fit, f).mean(),
        "Chosen": fit.attrs["noise"],
    }


def _summary(table: pd.DataFrame, by: str) -> pd.DataFrame:
    numbers = table.drop(columns=["Picture", "Chosen"], errors="ignore")
    means = numbers.groupby(by).mean()
    means.loc["all"] = numbers.drop(columns=by).mean()
    for column in ("Over WARP", "Over BM3D", "Covers"):
        if column in numbers:
            least = numbers.groupby(by)[column].min()
            means.insert(
                means.columns.get_loc(column) + 1, f"{column}, least", [*least, least.min()]
            )
    return means.reset_index()


def _report(experiment: Experiment, text: str, rows: list[dict], by: str) -> None:
    table = pd.DataFrame(rows)
    if "Chosen" in table:
        chosen = ", ".join(f"{kind} for {n}" for kind, n in table["Chosen"].value_counts().items())
        text += f" The noise was chosen as {chosen}."
    experiment.parts += [text, _summary(table, by).round(2)]
    print(table.round(2).to_string(), flush=True)


def _sheet(study: Study) -> Figure:
    figure = Figure(figsize=(10.4, 8.1), layout="constrained")
    cases = [("camera", 0.1), ("brick", 0.2), ("astronaut", 0.4)]
    for axes, (name, sigma) in zip(figure.subplots(3, 4), cases, strict=True):
        f = study.picture(name)
        y = f + sigma * generator(name, "white", sigma).standard_normal(f.shape)
        shown = {f"σ = {sigma}": y, "WARP": bl.denoise(y, "warp"), "default": bl.denoise(y)}
        shown["BM3D"] = by_bm3d(study, f"{name}-white-{sigma:g}", y, sigma)
        for ax, (title, values) in zip(axes, shown.items(), strict=True):
            ax.imshow(values[60:260, 140:340], cmap="gray", vmin=0, vmax=1)
            ax.set_title(f"{title}: {psnr(values, f):.2f} dB", fontsize=10)
            ax.set_axis_off()
    return figure


def main() -> None:
    experiment = Experiment("pictures")
    names, others = TUNED_ON, OTHERS
    study = Study(picture, experiment.folder / "cache", HAS_BM3D)
    if experiment.quick:
        names, others = ("aero",), ("ascent",)
        study = Study(lambda name: picture(name)[200:272, 200:272], study.cache, False)
    _report(
        experiment,
        "White noise on the six pictures used for tuning: means of the PSNR in dB, and of the "
        "percentage that 95% bands cover. BM3D is given the true σ.",
        [_kept(study, white, name, sigma) for sigma in SIGMAS for name in names],
        "σ",
    )
    _report(
        experiment,
        f"The same on pictures on which nothing was fitted: {', '.join(others)}.",
        [_kept(study, white, name, sigma) for sigma in (0.05, 0.2) for name in others],
        "σ",
    )
    _report(
        experiment,
        "Photon counts, against BM3D with the Anscombe transform and its exact unbiased inverse. "
        "Both are scored on the middle 256 × 256; BM3D sees the whole picture, and ours only that.",
        [_kept(study, photons, name, peak) for peak in PEAKS for name in names],
        "Peak",
    )
    cases = zip(names, (30, 300, 100, 300, 30, 1000), (0, 0.005) * 3, strict=False)
    experiment.parts += [
        "A simulated camera, on every second row and column: a gain of 2.5, an offset of 100, read "
        "noise of sd 4, and hot pixels. The peak is in photons.",
        pd.DataFrame([_kept(study, camera, *case) for case in cases]).round(2),
        *skipped({"BM3D": study.with_bm3d}),
    ]
    if study.with_bm3d:
        experiment.figure("sheet", _sheet(study))
    experiment.finish()


if __name__ == "__main__":
    main()

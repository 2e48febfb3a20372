"""The default on public photographs and an MRI volume, beside bm3d and bm4d if installed."""

import importlib.util
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import bayeslet as bl
from experiments import public_pictures as public
from experiments.benchmarks.runner import launched
from experiments.harness import Experiment
from experiments.output import skipped
from experiments.public_pictures import Pair, psnr

PEERS = {name: importlib.util.find_spec(name) is not None for name in ("bm3d", "bm4d")}
_SHORT = {"draws": 2, "chains": 1, "seed": 0, "check": False, "progressbar": False}
_GUESS = 10  # the sd that bm3d is given for a photograph


def _scored(denoiser: Callable[[np.ndarray], np.ndarray], pairs: list[Pair]) -> tuple:
    """Each PSNR, and the mean CPU seconds."""
    start = time.process_time()
    found = np.array([psnr(denoiser(y), f) for y, f in pairs])
    return found, (time.process_time() - start) / len(pairs)


def _row(name: str, pairs: list[Pair], peer: Callable | None, **options: int) -> dict:
    bl.denoise(pairs[0][0], progressbar=False, **options)  # compiles
    ours, seconds = _scored(lambda y: bl.denoise(y, progressbar=False, **options), pairs)
    noisy, fits = np.array([psnr(y, f) for y, f in pairs]), []
    for y, f in pairs:
        fit = bl.fit(y, **_SHORT, **options)
        inside = (fit.estimate["lower"].values <= f) & (f <= fit.estimate["upper"].values)
        fits.append((100 * inside.mean(), fit.attrs["noise"] == "autocorrelated"))
    covers, correlated = np.transpose(fits)
    row = {"data": name, "noisy": noisy.mean(), "ours": ours.mean()}
    row |= {"least gain": (ours - noisy).min(), "CPU s": seconds}
    row |= {"covers": covers.mean(), "least": covers.min()}
    row["correlated"] = f"{correlated.sum():.0f} of {len(pairs)}"
    if peer is not None:
        theirs, seconds = _scored(peer, pairs)
        row |= {"peer": theirs.mean(), "its CPU s": seconds}
    return {k: v if isinstance(v, str) else round(float(v), 2) for k, v in row.items()}


def _peer(package: str, function: str, sd: float) -> Callable | None:
    if not PEERS[package]:
        return None
    run = getattr(importlib.import_module(package), function)
    return lambda y: 255 * run(y / 255, sd / 255)


def rows(folder: Path) -> Iterator[dict]:
    rng, greys = np.random.default_rng(0), public.greys(folder, "Set12")
    peer = _peer("bm3d", "bm3d_rgb", _GUESS)
    yield _row("PolyU", public.photographs(folder, scored=True), peer, channel_axis=2)
    for sd in (15, 25):
        pairs = [(f + sd * rng.standard_normal(f.shape), f) for f in greys]
        yield _row(f"Set12, sd {sd}", pairs, _peer("bm3d", "bm3d", sd))
    for width in (0.7, 1.4):
        pairs = [(f + 15 * public.grain(rng, f.shape, width), f) for f in greys]
        yield _row(f"Set12, sd 15, blurred by {width}", pairs, None)
    f = public.scored_volume()
    for sd in (10, 25):
        pairs = [(f + sd * rng.standard_normal(f.shape), f)]
        yield _row(f"T1 volume, sd {sd}", pairs, _peer("bm4d", "bm4d", sd))


def _on_the_command_line(folder: Path) -> str:
    shot = np.array(Image.open(folder / "OriginalImages/Nikon800_bulle_Real.JPG"))
    widths = [(0, 3000 - shot.shape[0]), (0, 4000 - shot.shape[1]), (0, 0)]
    with tempfile.TemporaryDirectory() as scratch:
        Image.fromarray(np.pad(shot, widths, "symmetric")).save(f"{scratch}/in.jpg", quality=95)
        command = "-m", "bayeslet", "denoise", f"{scratch}/in.jpg", "-o", f"{scratch}/out.png"
        start = time.perf_counter()
        status, megabytes = launched([sys.executable, *command])
    if status:
        raise RuntimeError("bayeslet denoise failed")
    return (
        "A whole photograph of PolyU, mirrored out to a JPEG of 12 megapixels, takes "
        f"`bayeslet denoise` {time.perf_counter() - start:.0f} s and {megabytes / 1024:.1f} GB."
    )


def _sheet(pairs: list[Pair]) -> Figure:
    figure = Figure(figsize=(9.9, 10.2), layout="constrained")
    for axes, (y, f) in zip(figure.subplots(3, 3), pairs[::5], strict=True):
        ours = bl.denoise(y, channel_axis=2, progressbar=False)
        shown = {f"one shot: {psnr(y, f):.1f} dB": y, f"default: {psnr(ours, f):.1f} dB": ours}
        for ax, (title, values) in zip(axes, (shown | {"mean of many": f}).items(), strict=True):
            ax.imshow(values.clip(0, 255) / 255, interpolation="nearest")
            ax.set_title(title, fontsize=10)
            ax.set_axis_off()
    return figure


def main() -> None:
    experiment = Experiment("photographs")
    folder = experiment.options.data
    experiment.table(
        "With no options: mean PSNR in dB, the percentage that 95% bands cover, and how often the "
        f"noise was taken as correlated. The peer is given the true sd, or {_GUESS} for PolyU.",
        list(rows(folder)),
    )
    kept = [psnr(bl.denoise(f, progressbar=False), f) for f in public.greys(folder, "Set12")]
    experiment.parts += [
        f"Set12 with no noise added comes back within {np.mean(kept):.1f} dB of itself, and its "
        f"most changed picture within {min(kept):.1f}.",
        _on_the_command_line(folder),
        *skipped(PEERS),
    ]
    experiment.figure("sheet", _sheet(public.photographs(folder, scored=True)))
    experiment.finish()


if __name__ == "__main__":
    main()

"""Public pictures and volumes, split into those that are scored and those that set numbers.

The folder holds `CroppedImages` and `OriginalImages` of
csjunxu/PolyU-Real-World-Noisy-Images-Dataset, and `testsets` of cszn/DnCNN.
The volumes come with nilearn and nibabel.
"""

import importlib.util
from pathlib import Path

import numpy as np
from PIL import Image
from scipy import ndimage

type Pair = tuple[np.ndarray, np.ndarray]
"""The data and the truth."""

_T1 = "datasets/data/mni_icbm152_t1_tal_nlin_sym_09a_converted.nii.gz"


def psnr(estimate: np.ndarray, f: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.mean((estimate - f) ** 2)))


def _read(path: Path) -> np.ndarray:
    return np.array(Image.open(path), float)


def photographs(folder: Path, scored: bool) -> list[Pair]:
    """The middle of a shot, and of the mean of many. Every eighth is scored."""
    shots = sorted((folder / "CroppedImages").glob("*_real.JPG"))
    middle = np.s_[128:384, 128:384]
    return [
        (_read(shot)[middle], _read(shot.with_name(shot.name.replace("_real", "_mean")))[middle])
        for shot in (shots[::8] if scored else shots[2::8] + shots[5::8])
    ]


def greys(folder: Path, name: str) -> list[np.ndarray]:
    return [_read(path) for path in sorted((folder / "testsets" / name).glob("*.png"))]


def _volume(package: str, name: str) -> np.ndarray:
    import nibabel

    root = Path(importlib.util.find_spec(package).origin).parent
    values = np.asarray(nibabel.load(root / name).dataobj, float)
    return values * 255 / values.max()


def scored_volume() -> np.ndarray:
    return _volume("nilearn", _T1)[60:124, 70:134, 60:124]


def other_volumes(folder: Path) -> list[np.ndarray]:
    """Two other parts of that template, a scan, and a film that pans across a picture."""
    template, picture = _volume("nilearn", _T1), greys(folder, "BSD68")[10]
    scan = _volume("nibabel", "tests/data/example4d.nii.gz")[32:96, 16:80, :, 0]
    film = np.array([picture[100 + t // 2 :, 100 + t :][:64, :64] for t in range(32)])
    parts = template[120:168, 140:188, 50:98], template[30:78, 20:68, 30:78]
    return [*parts, ndimage.gaussian_filter(scan, 0.6), film]


def grain(rng: np.random.Generator, shape: tuple[int, ...], width: float) -> np.ndarray:
    """White noise under a Gaussian blur of this width, with sd 1."""
    noise = ndimage.gaussian_filter(rng.standard_normal(shape), width)
    return noise / noise.std()

"""WAV files. Values are the stored numbers, and the output differs from the input only in them."""

import shutil
import struct
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np

from bayeslet.files.rounding import quantised
from bayeslet.files.source import Hints, Source
from bayeslet.kernels.arrays import Floats


class Sound(NamedTuple):
    path: Path
    order: str  # of the bytes
    start: int  # of the samples in the file
    size: int  # of a sample, in bytes


def _layout(path: Path) -> Sound:
    with path.open("rb") as file:
        order = ">" if file.read(12).startswith(b"RIFX") else "<"
        while (chunk := struct.unpack(f"{order}4sI", file.read(8)))[0] != b"data":
            body = file.read(chunk[1] + chunk[1] % 2)
            if chunk[0] == b"fmt ":
                _, channels, _, _, frame = struct.unpack_from(f"{order}HHIIH", body)
        return Sound(path, order, file.tell(), frame // channels)


def read_wav(path: Path, hints: Hints) -> Source:
    from scipy.io import wavfile

    hints.admit([path.stat().st_size // 2])
    with warnings.catch_warnings(action="ignore", category=wavfile.WavFileWarning):
        warnings.filterwarnings("error", "Reached EOF prematurely")
        rate, samples = wavfile.read(path)
    sound = _layout(path)
    if spare := samples.dtype.itemsize - sound.size:
        samples = samples >> 8 * spare  # SciPy puts 24 bits at the top of 32
    notes = (f"{rate} samples a second, of {8 * sound.size} bits",)
    channel_axis = 1 if samples.ndim == 2 else None
    return Source(samples, path.stem, channel_axis, sound, notes)


def write_wav(path: Path, estimate: Floats, source: Source) -> None:
    if not isinstance(sound := source.original, Sound):
        raise ValueError("only a WAV file gives the rate of sampling; write an .npy file")
    dtype = source.stored.newbyteorder(sound.order)
    if dtype.kind == "f":
        samples = estimate.astype(dtype)
    else:
        samples = quantised(estimate, dtype, 8 * sound.size)
    raw = np.ascontiguousarray(samples).reshape(-1, 1).view(np.uint8)
    shutil.copyfile(sound.path, path)
    with path.open("r+b") as file:
        file.seek(sound.start)
        file.write(
            (raw[:, : sound.size] if sound.order == "<" else raw[:, -sound.size :]).tobytes()
        )

"""NumPy's array files."""

from pathlib import Path

import numpy as np

from bayeslet.files.source import Hints, Source
from bayeslet.kernels.compiled import Floats


def read_npy(path: Path, hints: Hints) -> Source:
    """Mapping the file checks its header against its size before any memory is taken."""
    try:
        return Source(np.array(np.lib.format.open_memmap(path, mode="r")), path.stem)
    except (ValueError, EOFError) as error:
        raise ValueError(f"it is not a complete NPY file of numbers ({error})") from None


def write_npy(path: Path, estimate: Floats, source: Source) -> None:
    with path.open("wb") as file:
        np.save(file, estimate)

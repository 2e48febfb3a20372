"""The types of arrays and of a random generator, for annotations."""

import numpy as np
from numpy.typing import NDArray

type Floats = NDArray[np.float64]
type Integers = NDArray[np.integer]
type Generator = np.random.Generator

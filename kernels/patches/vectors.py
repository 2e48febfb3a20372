"""A whole patch as one vector, in single precision.

Loops over 64 values are too short for the compiler to keep their sums in registers.
"""

from numba import float32

from bayeslet.kernels.compiling.vector_type import VectorType
from bayeslet.kernels.compiling.vectors import HAS_AVX512, block_access, filler

SIDE = 8
SIZE = SIDE * SIDE
EDGE = 4
"""Of a cube, which has as many values as a patch."""

STRIP = 32 if HAS_AVX512 else 16
"""Of a row: as much as two registers hold."""

_PATCH, _STRIP = VectorType(float32, SIZE), VectorType(float32, STRIP)

filled, filled_strip = filler(_PATCH), filler(_STRIP)
read_strip, write_strip = block_access(_STRIP, rows=1)
read_row, write_row = block_access(_PATCH, rows=1)
read_pair = block_access(_PATCH, rows=2)[0]
read_four, write_four = block_access(_PATCH, rows=EDGE)
read_patch, write_patch = block_access(_PATCH, rows=SIDE)

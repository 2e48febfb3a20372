"""The artificial images and volumes of the CRP and WARP papers."""

import numpy as np

# Toft's modification of Shepp and Logan's head: intensity, semi-axes, centre, angle in degrees.
_ELLIPSES = [
    (1.0, 0.69, 0.92, 0, 0, 0),
    (-0.8, 0.6624, 0.874, 0, -0.0184, 0),
    (-0.2, 0.11, 0.31, 0.22, 0, -18),
    (-0.2, 0.16, 0.41, -0.22, 0, 18),
    (0.1, 0.21, 0.25, 0, 0.35, 0),
    (0.1, 0.046, 0.046, 0, 0.1, 0),
    (0.1, 0.046, 0.046, 0, -0.1, 0),
    (0.1, 0.046, 0.023, -0.08, -0.605, 0),
    (0.1, 0.023, 0.023, 0, -0.606, 0),
    (0.1, 0.023, 0.046, 0.06, -0.605, 0),
]
# Their extension to ellipsoids: the third semi-axis and the height of the centre.
_DEPTHS = [
    (0.81, 0),
    (0.78, 0),
    (0.22, 0),
    (0.28, 0),
    (0.41, -0.15),
    (0.05, 0.25),
    (0.05, 0.25),
    (0.05, 0),
    (0.02, 0),
    (0.02, 0),
]


def shepp_logan(n: int, ndim: int = 2) -> np.ndarray:
    axis = np.linspace(-1, 1, n)
    z, y, x = np.meshgrid(axis if ndim == 3 else [0], -axis, axis, indexing="ij", sparse=True)
    head = np.zeros((z.size, n, n))
    for (value, a, b, x0, y0, angle), (c, z0) in zip(_ELLIPSES, _DEPTHS, strict=True):
        point = (x - x0 + 1j * (y - y0)) * np.exp(-1j * np.radians(angle))
        depth = ((z - z0) / c) ** 2 if ndim == 3 else 0
        head += value * ((point.real / a) ** 2 + (point.imag / b) ** 2 + depth <= 1)
    return head.squeeze()


def volume(name: str, n: int) -> np.ndarray:
    """Mukherjee and Qiu's ``f1`` or ``f2`` at the points i/n."""
    x, y, z = np.meshgrid(*[np.arange(1, n + 1) / n - 0.5] * 3, indexing="ij", sparse=True)
    disc, ball = x**2 + y**2, x**2 + y**2 + z**2
    if name == "f1":
        cube = np.maximum(np.maximum(abs(x), abs(y)), abs(z)) <= 0.25
        return (cube | ((disc <= 0.15**2) & (abs(z) <= 0.35))) - ball
    cone = (disc <= z**2 / 4) & (z >= -0.3) & (z <= 0)
    shell = (ball >= 0.2**2) & (ball <= 0.4**2) & (z < -0.05)
    return np.sin(2 * np.pi * (x + y + z + 1.5) + 1) / 4 + 0.25 + (cone | shell)

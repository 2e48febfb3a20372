"""Known precision. A gap is precision zero, and repeats are added precision."""

from bayeslet.kernels.arrays import Floats
from bayeslet.models.noise.white import White


class Known(White):
    """Independent noise, whose precision in each cell is `weight`."""

    complete = False

    def __init__(self, weight: Floats) -> None:
        self.weight = weight

    def longest_gap(self) -> int:
        from scipy.ndimage import distance_transform_cdt

        return 2 * int(distance_transform_cdt(self.weight.squeeze() == 0).max())

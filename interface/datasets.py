"""Test signals, and real data."""

from typing import TYPE_CHECKING

import numpy as np
import pywt.data

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.signals import SIGNALS
from bayeslet.models.core.checks import check_choice, check_integer

__all__ = ["camera", "coal", "donoho_johnstone", "ecg", "nile", "sea_temperature"]


if TYPE_CHECKING:
    import pandas as pd

_NILE = """
1120 1160 963 1210 1160 1160 813 1230 1370 1140 995 935 1110 994 1020 960 1180 799 958 1140 1100
1210 1150 1250 1260 1220 1030 1100 774 840 874 694 940 833 701 916 692 1020 1050 969 831 726 456
824 702 1120 1100 832 764 821 768 845 864 862 698 845 744 796 1040 759 781 865 845 944 984 897
822 1010 771 676 649 846 812 742 801 1040 860 874 848 890 744 749 838 1050 918 986 797 923 975
815 1020 906 901 1170 912 746 919 718 714 740
"""
_COAL = """
4 5 4 1 0 4 3 4 0 6 3 3 4 0 2 6 3 3 5 4 5 3 1 4 4 1 5 5 3 4 2 5 2 2 3 4 2 1 3 2 2 1 1 1 1 3 0 0
1 0 1 1 0 0 3 1 0 3 2 2 0 1 1 1 0 1 0 1 0 0 0 2 1 0 0 0 1 1 0 2 3 3 1 1 2 1 1 1 1 2 3 3 0 0 0 1
4 0 0 0 1 0 0 0 0 0 1 0 0 1 0 1
"""


def _yearly(figures: str, first: int, name: str) -> "pd.Series":
    import pandas as pd

    values = np.array(figures.split(), float)
    return pd.Series(values, pd.RangeIndex(first, first + values.size, name="year"), name=name)


def nile() -> "pd.Series":
    """The Nile's annual flow at Aswan from 1871 to 1970, in 10⁸ m³ (Cobb, 1978; R's datasets)."""
    return _yearly(_NILE, 1871, "flow")


def coal() -> "pd.Series":
    """British coal-mining disasters a year, from 1851 to 1962 (Jarrett, 1979; R's boot)."""
    return _yearly(_COAL, 1851, "disasters")


def donoho_johnstone(name: str, n: int = 512) -> Floats:
    """``blocks``, ``bumps``, ``doppler`` or ``heavisine`` at t = 1/n..1, scaled to sample sd 1."""
    check_choice("name", name, *SIGNALS)
    check_integer("n", n, 2)
    signal = SIGNALS[name](np.arange(1, n + 1) / n)
    return signal / signal.std(ddof=1)


def ecg() -> Floats:
    """1,024 samples of an electrocardiogram."""
    return pywt.data.ecg().astype(float)


def sea_temperature() -> Floats:
    """Quarterly standardised sea-surface temperature anomalies of the Niño 3 region, from NOAA."""
    return pywt.data.nino()[1].copy()


def camera() -> Floats:
    """A grey 512 × 512 photograph with values from 0 to 255 (Lav Varshney, CC0)."""
    return pywt.data.camera().astype(float)

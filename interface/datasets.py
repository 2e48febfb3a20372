"""Test signals, and real data."""

from typing import TYPE_CHECKING

import numpy as np
import pywt.data

from bayeslet.kernels.arrays import Floats
from bayeslet.kernels.signals import SIGNALS
from bayeslet.models.core.checks import check_choice, check_integer

__all__ = [
    "air_passengers",
    "camera",
    "chromatogram",
    "coal",
    "donoho_johnstone",
    "drivers",
    "ecg",
    "nile",
    "sea_temperature",
]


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
_AIR_PASSENGERS = """
112 118 132 129 121 135 148 148 136 119 104 118 115 126 141 135 125 149 170 170 158 133 114 140
145 150 178 163 172 178 199 199 184 162 146 166 171 180 193 181 183 218 230 242 209 191 172 194
196 196 236 235 229 243 264 272 237 211 180 201 204 188 235 227 234 264 302 293 259 229 203 229
242 233 267 269 270 315 364 347 312 274 237 278 284 277 317 313 318 374 413 405 355 306 271 306
315 301 356 348 355 422 465 467 404 347 305 336 340 318 362 348 363 435 491 505 404 359 310 337
360 342 406 396 420 472 548 559 463 407 362 405 417 391 419 461 472 535 622 606 508 461 390 432
"""
_DRIVERS = """
1687 1508 1507 1385 1632 1511 1559 1630 1579 1653 2152 2148 1752 1765 1717 1558 1575 1520 1805
1800 1719 2008 2242 2478 2030 1655 1693 1623 1805 1746 1795 1926 1619 1992 2233 2192 2080 1768
1835 1569 1976 1853 1965 1689 1778 1976 2397 2654 2097 1963 1677 1941 2003 1813 2012 1912 2084
2080 2118 2150 1608 1503 1548 1382 1731 1798 1779 1887 2004 2077 2092 2051 1577 1356 1652 1382
1519 1421 1442 1543 1656 1561 1905 2199 1473 1655 1407 1395 1530 1309 1526 1327 1627 1748 1958
2274 1648 1401 1411 1403 1394 1520 1528 1643 1515 1685 2000 2215 1956 1462 1563 1459 1446 1622
1657 1638 1643 1683 2050 2262 1813 1445 1762 1461 1556 1431 1427 1554 1645 1653 2016 2207 1665
1361 1506 1360 1453 1522 1460 1552 1548 1827 1737 1941 1474 1458 1542 1404 1522 1385 1641 1510
1681 1938 1868 1726 1456 1445 1456 1365 1487 1558 1488 1684 1594 1850 1998 2079 1494 1057 1218
1168 1236 1076 1174 1139 1427 1487 1483 1513 1357 1165 1282 1110 1297 1185 1222 1284 1444 1575
1737 1763
"""
_CHROMATOGRAM = """
28 18 12 13 7 9 8 12 7 15 20 22 31 30 16 11 11 6 3 5 8 6 11 5 6 0 5 10 4 8 10 3 3 3 4 1 0 2 5 10
18 14 19 15 15 9 7 8 19 16 26 21 18 57 245 779 1868 5253 8875 8808 8680 6826 3620 1878 724 210 86
90 216 702 1970 3641 4795 6776 5920 4172 3244 1300 524 221 140 90 81 67 36 51 45 36 58 64 48 51
57 53 51 57 37 36 43 29 43 41 55 43 46 47 46 55 90 289 559 985 1900 2740 2451 3777 3236 2293 2145
1261 968 580 222 187 93 52 31 25 19 13 13 11 8 8 14 10 10 6 15 6 7 16 13 17 3 15 16 42 33 141 217
128 357 325 241 249 114 91 119 68 73 136 38 54 98 90 47 33 51 32 32 29 15 17 24 28 38 22 23 16 17
8 16 7 10 8 4 12 24 19 23 74 106 197 356 583 1068 2135 2858 3642 6331 6601 7589 6766 5295 4545
2579 1004 502 249 118 61 30 21 23 9 21 14 11 22 23 14 32 17 34 30 37 21 39 39 27 29 43 46 33 56
76 51 34 24 26 14 19 18 11 20 18 15 31 14 7 18 23 23 32 59 80 147 268 540 1036 2079 3748 6304
7791 9176 11560 8008 10011 7598 5457 3371 1985 1090 470 221 120 55 58 43 35 48 23 29 45 26 23 25
18 16 29 14 14 13 18
"""


def _yearly(figures: str, first: int, name: str) -> "pd.Series":
    import pandas as pd

    values = np.array(figures.split(), float)
    return pd.Series(values, pd.RangeIndex(first, first + values.size, name="year"), name=name)


def _monthly(figures: str, first: str, name: str) -> "pd.Series":
    import pandas as pd

    values = np.array(figures.split(), float)
    months = pd.date_range(first, periods=values.size, freq="MS", name="month")
    return pd.Series(values, months, name=name)


def air_passengers() -> "pd.Series":
    """International airline passengers a month from 1949 to 1960, in thousands (Box and Jenkins,
    1976; R's datasets)."""
    return _monthly(_AIR_PASSENGERS, "1949", "passengers")


def drivers() -> "pd.Series":
    """Car drivers killed or seriously injured in Great Britain, a month, from 1969 to 1984. Seat
    belts became compulsory on 31 January 1983 (Harvey and Durbin, 1986; R's datasets)."""
    return _monthly(_DRIVERS, "1969", "drivers")


def nile() -> "pd.Series":
    """The Nile's annual flow at Aswan from 1871 to 1970, in 10⁸ m³ (Cobb, 1978; R's datasets)."""
    return _yearly(_NILE, 1871, "flow")


def coal() -> "pd.Series":
    """British coal-mining disasters a year, from 1851 to 1962 (Jarrett, 1979; R's boot)."""
    return _yearly(_COAL, 1851, "disasters")


def chromatogram() -> "pd.Series":
    """A mass spectrometer's counts a second, over the minutes of a separation (Nathan Dodder, in
    the R package OrgMassSpecR; © 2011-2017, BSD 2-clause licence)."""
    import pandas as pd

    values = 100 * np.array(_CHROMATOGRAM.split(), float)
    minutes = pd.Index(np.linspace(20.0114, 28.4766, values.size).round(4), name="minutes")
    return pd.Series(values, minutes, name="counts a second")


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

"""Bayesian wavelet and multiscale denoising.

>>> import bayeslet as bl
>>> fit = bl.fit(bl.datasets.ecg(), "warp", draws=100, seed=1)
>>> fit.estimate["mean"].shape
(1024,)
>>> bl.diagnose(fit).ok
True
"""

from importlib.metadata import version

from bayeslet import datasets
from bayeslet.api import denoise, fit
from bayeslet.inspection import diagnose, report
from bayeslet.models.caravan import Caravan
from bayeslet.models.complex_mixture import ComplexMixture
from bayeslet.models.crp import Crp
from bayeslet.models.ebayes import EBayes
from bayeslet.models.self_consistent import SelfConsistent
from bayeslet.models.spike_slab import SpikeSlab
from bayeslet.models.threshold import Threshold
from bayeslet.models.warp import Warp
from bayeslet.storage import load, save

__version__ = version("bayeslet")

__all__ = [
    "Caravan",
    "ComplexMixture",
    "Crp",
    "EBayes",
    "SelfConsistent",
    "SpikeSlab",
    "Threshold",
    "Warp",
    "datasets",
    "denoise",
    "diagnose",
    "fit",
    "load",
    "report",
    "save",
]

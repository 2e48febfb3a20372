"""Bayesian wavelet and multiscale denoising.

>>> import bayeslet as bl
>>> fit = bl.fit(bl.datasets.ecg(), "warp", draws=100, seed=1)
>>> fit.estimate["mean"].shape
(1024,)
>>> bl.diagnose(fit).converged
True
"""

from importlib import import_module
from importlib.metadata import version
from types import ModuleType

from bayeslet import datasets
from bayeslet.api import DiagnosisWarning, denoise, fit
from bayeslet.comparing import compare
from bayeslet.curves import fit_curves
from bayeslet.findings import band, changes, peaks, segments, slope
from bayeslet.inspection import diagnose, report
from bayeslet.many_series import denoise_batch, fit_groups
from bayeslet.models import registry  # noqa: F401  (it makes the models known by name)
from bayeslet.models.caravan import Caravan
from bayeslet.models.complex_mixture import ComplexMixture
from bayeslet.models.crp import Crp
from bayeslet.models.ebayes import EBayes
from bayeslet.models.patches import Patches
from bayeslet.models.self_consistent import SelfConsistent
from bayeslet.models.spike_slab import SpikeSlab
from bayeslet.models.stack import Stack
from bayeslet.models.structural import Structural
from bayeslet.models.threshold import Threshold
from bayeslet.models.trend import Trend
from bayeslet.models.warp import Warp
from bayeslet.predicting import predict
from bayeslet.reading import read
from bayeslet.storage import load, save

__version__ = version("bayeslet")

__all__ = [
    "Caravan",
    "ComplexMixture",
    "Crp",
    "DiagnosisWarning",
    "EBayes",
    "Patches",
    "SelfConsistent",
    "SpikeSlab",
    "Stack",
    "Structural",
    "Threshold",
    "Trend",
    "Warp",
    "band",
    "changes",
    "compare",
    "datasets",
    "denoise",
    "denoise_batch",
    "diagnose",
    "fit",
    "fit_curves",
    "fit_groups",
    "load",
    "peaks",
    "plots",
    "predict",
    "read",
    "report",
    "save",
    "segments",
    "slope",
    "teaching",
]


def __getattr__(name: str) -> ModuleType:
    """These two load Matplotlib or xarray, so they are imported on first use."""
    if name in ("plots", "teaching"):
        return import_module(f"bayeslet.{name}")
    raise AttributeError(f"module 'bayeslet' has no attribute {name!r}")

"""`fit_curves`: regression and analysis of variance for many curves on one grid."""

import warnings
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from bayeslet import inputs
from bayeslet.api import DiagnosisWarning, sealed
from bayeslet.kernels.arrays import Floats
from bayeslet.models.core.model import DEFAULT_MEMORY
from bayeslet.models.core.observations import as_numbers
from bayeslet.progress import progress_bar
from bayeslet.zones import zone_of

if TYPE_CHECKING:
    import pandas as pd
    import pymc as pm
    import xarray as xr

    from bayeslet.models.curves.data import Standardised
    from bayeslet.models.curves.design import Design
    from bayeslet.models.result import Labels

_FEWEST_POSITIONS = 4


class _Study(NamedTuple):
    y: Floats
    labels: "Labels"
    design: "Design"
    data: "Standardised"
    order: Any  # takes the rising positions of `data` to the order of `y`


def _matched(table: Any, y: Any, count: int) -> "pd.DataFrame":
    """A row for each curve: by label if both have labels, and otherwise in order."""
    import pandas as pd

    try:
        table = pd.DataFrame(index=range(count)) if table is None else pd.DataFrame(table)
    except (TypeError, ValueError) as error:
        raise ValueError(f"the table must be a DataFrame, or a dict of columns: {error}") from None
    own = y.index if isinstance(y, pd.DataFrame) else None
    if hasattr(y, "indexes"):
        own = y.indexes.get(y.dims[0])
    if own is not None and not own.equals(table.index):
        unique = own.is_unique and table.index.is_unique
        counted = [labels.equals(pd.RangeIndex(len(labels))) for labels in (own, table.index)]
        if unique and set(own) == set(table.index):
            return table.loc[own]
        if not any(counted):
            if unique and own.isin(table.index).all():
                return table.loc[own]
            absent = own[~own.isin(table.index)]
            trouble = (
                f"no row for curve {absent[0]}" if absent.size else "other labels, with repeats"
            )
            raise ValueError(f"the table does not match the curves: its index has {trouble}")
    if len(table) != count:
        turned = " Transpose y: its rows are the curves." * (len(table) == np.shape(y)[1])
        raise ValueError(
            f"the table does not match the curves: it has {len(table)} rows, and there are "
            f"{count} curves.{turned}"
        )
    return table if own is None else table.set_axis(own)


def _labels(y: Any, values: Floats, x: Any) -> "Labels":
    """The dimensions are ``curve`` and the data's own. Headings such as "1.5" become numbers."""
    import pandas as pd

    from bayeslet.models.curves.model import OWN_NAMES

    found = inputs.labels_of(y, 2, 0, None)
    (first, along), coords = found.dims, dict(found.coords)
    of_curves = coords.pop(first, None)
    coords = {name: coord for name, coord in coords.items() if coord[0] == (along,)}
    if x is not None:
        if np.shape(x) != values.shape[1:]:
            raise ValueError(f"x has shape {np.shape(x)}, and a curve {values.shape[1]} values")
        coords[along] = (along,), inputs.checked_positions(x, values[0], None)
        found = replace(found, zones={along: zone} if (zone := zone_of(x)) else {})
    elif along in coords and coords[along][1].dtype.kind in "OU":
        numbers = pd.to_numeric(coords[along][1], errors="coerce")
        coords[along] = coords[along] if np.isnan(numbers).any() else ((along,), numbers)
    grid = replace(found, dims=(along,), coords=coords, channel_axis=None).avoiding(OWN_NAMES)
    named = {} if of_curves is None else {"curve": (("curve",), of_curves[1])}
    return replace(grid, dims=("curve", *grid.dims), coords=grid.coords | named)


def _positions(labels: "Labels", count: int) -> Floats:
    """From 0 to 1. Labels that are neither numbers nor times are equally spaced."""
    import pandas as pd

    given = pd.Index(labels.coords.get(labels.dims[1], ((), range(count)))[1])
    if given.dtype.kind not in "iufmM":
        return np.linspace(0, 1, count)
    if given.hasnans or (given.dtype.kind == "f" and np.isinf(given).any()):
        raise ValueError("a position is missing or infinite")
    if not given.is_unique:
        raise ValueError(f"the position {given[given.duplicated()][0]} occurs twice")
    return np.asarray((given - given.min()) / (given.max() - given.min()), float)


def _study(y: Any, formula: str, table: Any, x: Any) -> _Study:
    from bayeslet.models.curves.data import standardise
    from bayeslet.models.curves.design import check_rank, design_of

    values = as_numbers(inputs.unlabelled(y))
    if values.ndim != 2 or values.shape[1] < _FEWEST_POSITIONS:
        raise ValueError(
            f"the curves must have the shape (curve, position), with at least {_FEWEST_POSITIONS} "
            f"positions, not {values.shape}"
        )
    design = design_of(formula, _matched(table, y, len(values)))
    check_rank(design, ~np.isnan(values).all(axis=1))
    labels = _labels(y, values, x)
    positions = _positions(labels, values.shape[1])
    rising = np.argsort(positions)
    data = standardise(values[:, rising], positions[rising], design)
    return _Study(values, labels, design, data, np.argsort(rising))


def fit_curves(
    y: Any,
    formula: str,
    table: Any = None,
    *,
    x: Any = None,
    draws: int = 1000,
    tune: int | None = None,
    chains: int = 4,
    probability: float = 0.95,
    check: bool = True,
    seed: int | np.random.Generator | None = None,
    cores: int | None = None,
    memory: float = DEFAULT_MEMORY,
    progressbar: bool = True,
) -> "xr.DataTree":
    """How curves depend on factors and covariates. Each effect is itself a curve.

    Parameters
    ----------
    y
        An array, DataFrame or DataArray with a row for each curve and a column for each position.
        NaN and masked values are missing.
    formula
        Such as ``"treated * sex + age"``, in formulaic's language. It is evaluated as Python.
    table
        A DataFrame or a dict of columns, with a row for each curve. Rows are matched by label if
        both it and `y` have labels, and otherwise in order.
    x
        The positions, as numbers or dates. Default: the labels of the columns of `y`.
    tune
        Draws discarded first, in each of the bases that a chain visits. Default: 25.
    draws, chains, probability, check, seed, cores, memory, progressbar
        As for `fit`.

    Returns
    -------
    xarray.DataTree
        ``estimate`` and ``posterior`` have the dimension ``effect``, and ``states`` has
        ``nonzero``, the probability that an effect is not zero.
    """
    from bayeslet.models.curves.chains import sample
    from bayeslet.models.curves.model import Curves, result_of
    from bayeslet.reports.diagnosis import diagnose

    sampling = {"draws": draws, "tune": tune, "chains": chains, "probability": probability}
    run = inputs.checked_run(inputs.checked_seed(seed), cores, memory, **sampling)
    study = _study(y, formula, table, x)
    with progress_bar(Curves.name, progressbar) as progress:
        outcome, *states = sample(study.data, study.order, replace(run, progress=progress))
    model = Curves(formula)
    result = sealed(result_of(study.y, study.labels, model, study.design, outcome, states, run))
    if check and not (diagnosis := diagnose(result)).ok:
        warnings.warn(diagnosis.verdict, DiagnosisWarning, stacklevel=2)
    return result


def build(y: Any, formula: str, table: Any = None, *, x: Any = None, seed: int = 0) -> "pm.Model":
    """The model of `fit_curves` on one basis, which `seed` picks, for `pymc.sample`."""
    from bayeslet.models.curves.chains import ORDERS, sampler_of
    from bayeslet.models.curves.declaration import declare

    study = _study(y, formula, table, x)
    along = study.labels.dims[1]
    positions = study.labels.coords.get(along, ((), range(study.order.size)))[1]
    sampler = sampler_of(study.data, ORDERS[0], np.random.default_rng(inputs.checked_seed(seed)))
    return declare(sampler, {"effect": study.design.effects, along: positions}, study.order)

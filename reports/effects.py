"""What a fit of curves says of each effect."""

import numpy as np
import pandas as pd
import xarray as xr

from bayeslet.reports import views
from bayeslet.reports.bands import band
from bayeslet.reports.finding_text import label_text

_MOST_STRETCHES = 8


def _stretches(labels: pd.Index, chosen: np.ndarray) -> str:
    edges = np.flatnonzero(np.diff(chosen, prepend=False, append=False))
    texts = label_text(labels)
    found = [
        texts[start] if stop == start + 1 else f"{texts[start]} to {texts[stop - 1]}"
        for start, stop in zip(edges[::2], edges[1::2], strict=True)
    ]
    more = [f"and {len(found) - _MOST_STRETCHES} more"] * (len(found) > _MOST_STRETCHES)
    return ", ".join(found[:_MOST_STRETCHES] + more) or "–"


def effects_table(fit: xr.DataTree) -> pd.DataFrame:
    """The probability that an effect is not zero, and where its simultaneous band excludes zero.

    A term with several effects has a row of its own after them.
    """
    states, edges = fit["states"].to_dataset(), views.by_position(band(fit, None, True))
    labels, rows = edges[edges["lower"].dims[1]].to_index(), {}
    for k, name in enumerate(states["contrast"].values):
        lower, upper = edges["lower"].values[k], edges["upper"].values[k]
        where = _stretches(labels, lower > 0), _stretches(labels, upper < 0)
        rows[str(name)] = float(states["nonzero"][k]), *where
    for term, chance in states["nonzero_term"].to_series().items():
        if term not in states["effect"].values:
            rows[f"any of {term}"] = chance, "", ""
    return pd.DataFrame.from_dict(
        rows, "index", columns=["probability", "above_zero", "below_zero"]
    )

"""The figure of a noise that is more than white."""

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from bayeslet.reports import views
from bayeslet.reports.estimate_figures import show_map
from bayeslet.reports.style import COLOURS, DATA, label_abscissa, panels


def _along(fit: xr.DataTree) -> Figure:
    (_, line), *_ = views.lines(fit)
    (name, x), colour = views.abscissa(line), COLOURS[2]
    ratios = [2, 1] if "outlier" in line else [1]
    figure, axes = panels(
        len(ratios), 1, 2.4 if len(ratios) == 1 else 1.8, sharex=True, height_ratios=ratios
    )
    ax = axes[0, 0]
    ax.plot(x, abs(line["residual"]), ".", color=DATA, ms=3, mew=0, label="size of residual")
    ax.fill_between(x, line["noise_lower"], line["noise_upper"], fc=colour, alpha=0.28, lw=0)
    ax.plot(x, line["noise_sd"], color=colour, lw=1.2, label="noise sd")
    ax.set(ylabel="noise sd", ylim=(0, 2.5 * float(line["noise_upper"].max())))
    figure.legend(loc="outside upper right", ncols=2, frameon=False, markerscale=3)
    if "outlier" in line:
        axes[1, 0].vlines(x, 0, line["outlier"].fillna(0), color=COLOURS[1], lw=1)
        axes[1, 0].set(ylabel="P(outlier)", ylim=(0, 1.03))
    label_abscissa(axes[-1, 0], views.literal(name))
    axes[-1, 0].margins(x=0.01)
    return figure


def _spectrum(ax: Axes, fit: xr.DataTree) -> None:
    """Along the diagonal of the frequencies, for each colour or the first channels."""
    found = fit["constant_data"].to_dataset()
    if "component" not in found.dims:
        found = found.expand_dims(component=["noise"])
    periods = 1 / (np.sqrt(2) * found["row_frequency"].values[1:])
    for name, colour in zip(found["component"].values, COLOURS, strict=False):
        own = found.sel(component=name)
        stripes = [f", {v.item():.2g} in {v.stripes.item()}" for v in own["stripe_sd"] if v]
        sds = np.diag(own["noise_spectrum"].values)[1:]
        ax.semilogx(periods, sds, color=colour, label=f"{name}{''.join(stripes)}")
    ax.set(xlabel="wavelength in pixels", ylim=(0, None), title="sd of as strong a white noise")
    ax.set_xticks([2, 4, 8, 16], ["2", "4", "8", "16"])
    ax.set_xticks([], minor=True)
    ax.set_box_aspect(1)
    ax.legend(frameon=False)


def _maps(fit: xr.DataTree) -> Figure:
    """Outliers are marked, since single pixels vanish when a large picture is scaled down."""
    plane = views.plane(fit)[0]
    sd = plane["noise_sd"]
    figure, axes = panels(1, 1 + ("outlier" in plane or views.has_grain(fit)), 4)
    figure.set_layout_engine("compressed")  # which centres a single map
    show_map(axes[0, 0], sd.mean(sd.dims[2:]), "noise sd", (0, float(sd.max())), "magma")
    if "outlier" in plane:
        rows, columns = (plane["outlier"] > 0.5).any(sd.dims[2:]).values.nonzero()
        estimate = plane["estimate"].mean(sd.dims[2:])
        limits = float(estimate.min()), float(estimate.max())
        show_map(axes[0, 1], estimate, f"{rows.size} probable outliers", limits, "gray")
        axes[0, 1].scatter(columns, rows, s=6, color=COLOURS[1], linewidths=0)
    if views.has_grain(fit):
        _spectrum(axes[0, 1], fit)
    return figure


def plot_noise(fit: xr.DataTree) -> Figure:
    """The noise sd along the data, with its band, and each value's chance of being an outlier.

    A picture has a map of the sd, and the spectrum of its noise if that is correlated.
    """
    if not views.has_noise(fit):
        raise ValueError("this figure needs a fit with `noise` or an array of sds")
    if views.is_signal(fit):
        return _along(fit)
    return _maps(fit)

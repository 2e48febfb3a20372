"""A signal taken apart into its trend, its season and what remains."""

from typing import Any

import xarray as xr
from matplotlib.figure import Figure

from bayeslet.reports import seasons, views
from bayeslet.reports.style import COLOURS, DATA, label_abscissa, panels

_TURNS_SHOWN = 60  # of a season; with more it would be a smear, so its first few are drawn alone
_FIRST_TURNS = 8
_LABELS = {seasons.ADD: "season", seasons.MULTIPLY: "factor"}


def _curve(ax: Any, x: Any, line: xr.Dataset, name: str, label: str) -> None:
    ax.fill_between(
        x, line[f"{name}_lower"], line[f"{name}_upper"], fc=COLOURS[0], alpha=0.28, lw=0
    )
    ax.plot(x, line[name], color=COLOURS[0], lw=1)
    ax.set_ylabel(label)
    ax.margins(x=0.01)


def plot_components(fit: xr.DataTree) -> Figure:
    """The trend with the seasonally adjusted data, each period's season, and the remainder.

    Of several channels, the first is shown.
    """
    if not seasons.has_season(fit):
        raise ValueError("this fit has no season: pass a period to fit")
    parts = fit["components"].to_dataset()
    trend, periods = parts.sel(component=seasons.TREND, drop=True), parts["period"].values
    more = {"trend": trend["mean"], "trend_lower": trend["lower"], "trend_upper": trend["upper"]}
    for k in range(periods.size):
        for edge in ("", "_lower", "_upper"):
            more[f"season {k}{edge}"] = parts[f"by_period{edge}"].isel(period=k, drop=True)
    _, line = views.lines(fit, **more)[0]
    name, x = views.abscissa(line)
    action = seasons.action(fit)
    factor = line["estimate"] / line["trend"] if action == seasons.MULTIPLY else 1
    remainder = line["residual"] / factor

    figure, axes = panels(periods.size + 2, 1, 1.7, height_ratios=[1.8, *[1] * periods.size, 1])
    top, *middle, bottom = axes.flat
    dots = {"color": DATA, "ms": 3 if x.size > 300 else 6, "mew": 0, "alpha": 0.8}
    top.plot(x, line["trend"] + remainder, ".", **dots)
    _curve(top, x, line, "trend", "trend")
    steps = fit["constant_data"].to_dataset()["period_steps"].values
    for k, ax in enumerate(middle):
        crowded = x.size > _TURNS_SHOWN * steps[k]
        shown = slice(int(_FIRST_TURNS * steps[k]) + 1 if crowded else None)
        label = f"{_LABELS.get(action, 'odds ratio')}\n{views.period_text(fit, periods[k])}"
        _curve(ax, x[shown], line.isel({line["trend"].dims[0]: shown}), f"season {k}", label)
        if crowded:
            ax.set_title(f"its first {_FIRST_TURNS} turns", fontsize=9, loc="right", pad=2)
    bottom.axhline(0, color=COLOURS[0], lw=1)
    bottom.plot(x, line["residual"], ".", **dots)
    bottom.set_ylabel("remainder")
    bottom.set_xlim(top.get_xlim())
    for ax in (top, *middle):
        label_abscissa(ax, "")
    label_abscissa(bottom, views.literal(name))
    figure.align_ylabels()
    return figure

"""The report of groups: one table, and a small picture of each."""

import re
from importlib.resources import files
from typing import Any

import jinja2
import xarray as xr
from matplotlib.dates import AutoDateLocator
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from bayeslet.reports import views
from bayeslet.reports.groups import Groups, failures_first, summary, title_of
from bayeslet.reports.page import Table, _picture, _render
from bayeslet.reports.style import COLOURS, DATA, label_abscissa

_SIZE = 3.6, 2.0  # inches


def _small_figure(fit: xr.DataTree) -> Figure:
    """The margins are fixed, since laying out hundreds of figures would take minutes."""
    ((_, line),) = views.lines(fit)
    x = views.abscissa(line)[1]
    figure = Figure(figsize=_SIZE)
    ax = figure.add_axes((0.16, 0.2, 0.8, 0.72))
    ax.plot(x, line["data"], ".", color=DATA, ms=2 if x.size > 300 else 4, mew=0)
    if "lower" in line:
        ax.fill_between(x, line["lower"], line["upper"], fc=COLOURS[0], alpha=0.28, lw=0)
    ax.plot(x, line["estimate"], color=COLOURS[0], lw=1)
    is_dated = x.dtype.kind == "M"
    ax.xaxis.set_major_locator(
        AutoDateLocator(minticks=2, maxticks=6) if is_dated else MaxNLocator(5)
    )
    label_abscissa(ax, "")
    ax.locator_params("y", nbins=4)
    ax.ticklabel_format(axis="y", scilimits=(-3, 5))
    ax.spines[["top", "right"]].set_visible(False)
    ax.tick_params(labelsize=9)
    return figure


def _outcome(row: Any) -> str:
    """The opening of a verdict that fails."""
    if not row.fitted:
        return f"Not fitted: {row.verdict}"
    return "Passes" if row.ok else " ".join(re.split(r"(?<=\.) (?=[A-Z])", row.verdict)[:2])


def _overview(groups: Groups) -> Table:
    table = failures_first(groups.table)
    columns = [
        name for name in ("values", "missing", "model", "noise", "period") if table[name].any()
    ]
    rows = [
        (row.ok, [title_of(label), *(str(row[name]) for name in columns), _outcome(row)])
        for label, row in table.iterrows()
    ]
    headings = [", ".join(table.index.names), *map(str.capitalize, columns), "Diagnosis"]
    caption = "Failures come first. The report of a single group has its whole diagnosis."
    return Table(headings, rows, caption, wordy=True)


def _pictures(groups: Groups) -> str:
    """As markup, which the page does not escape again."""
    passes = failures_first(groups.table).query("fitted")["ok"]
    tiles = [(_picture(_small_figure(groups[k]), title_of(k)), ok) for k, ok in passes.items()]
    source = files("bayeslet.reports").joinpath("group_pictures.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True).from_string(source)
    return template.make_module({"tiles": tiles}).__html__()


def groups_page(groups: Groups) -> str:
    fits = list(groups.values())
    probability = fits[0]["estimate"].attrs.get("probability")
    band = f" with its {100 * probability:g}% pointwise band" if probability else ""
    citations = dict.fromkeys(fit.attrs["citation"] for fit in fits)
    sections: dict[str, list[Any]] = {
        "": [_overview(groups)],
        "Each group": [
            f"The data, and the estimate{band}. Each has its own scales.",
            _pictures(groups),
        ],
        "How this was computed": [
            {"Versions": fits[0].attrs["versions"], "Cite": ". ".join(citations)}
        ],
    }
    names = {fit.attrs.get("data_name") for fit in fits}
    named = fits[0] if len(names) == 1 else xr.DataTree()
    title = f"by {' and '.join(groups.table.index.names)}"
    return _render(named, title, bool(groups.table["ok"].all()), summary(groups.table), sections)

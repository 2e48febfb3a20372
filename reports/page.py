"""The report: one HTML page with its figures inside."""

import base64
import io
import json
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from bayeslet.reports import (
    chain_figures,
    check_figures,
    comparison,
    comparison_figures,
    events,
    members,
    seasons,
    views,
)
from bayeslet.reports import structure_figures as structure
from bayeslet.reports.curve_figures import plot_curves
from bayeslet.reports.diagnosis import Diagnosis, diagnose, rounded
from bayeslet.reports.effects import effects_table
from bayeslet.reports.estimate_figures import plot_estimate
from bayeslet.reports.finding_figures import draw_areas, draw_segments
from bayeslet.reports.finding_text import as_text, in_words, zone_note
from bayeslet.reports.jumps import JUMPS
from bayeslet.reports.noise_figures import plot_noise
from bayeslet.reports.season_figures import plot_components
from bayeslet.reports.segments import segments_of
from bayeslet.reports.summits import PEAKS
from bayeslet.reports.tracks import tracks

_HEADINGS = {
    "r_hat": "R-hat", "ess_bulk": "Bulk ESS", "ess_tail": "Tail ESS", "mcse": "MCSE",
    "worst_at": "Worst R-hat at", "ok": "Passes", "se": "SE", "z": "z", "elpd_loo": "ELPD (LOO)",
    "bad_pareto_k": "Pareto k too high", "log_marginal_likelihood": "Log evidence",
}  # fmt: skip
_MOST_NUMBERS, _MOST_FINDINGS = 24, 20
_ACTIONS = {seasons.ADD: "adds to", seasons.MULTIPLY: "multiplies"}


class Picture(NamedTuple):
    source: str
    caption: str


class Table(NamedTuple):
    headings: list[str]
    rows: list[tuple[bool, list[str]]]  # whether the row passes, and its cells
    caption: str
    wordy: bool = False  # on a phone, each row becomes a list


def _picture(figure: Figure, caption: str) -> Picture:
    """Noisy photographs do not compress as PNG, so they go as JPEG."""
    buffer, form = io.BytesIO(), "jpeg" if any(ax.images for ax in figure.axes) else "png"
    figure.savefig(
        buffer, format=form, dpi=130, pil_kwargs={"quality": 90} if form == "jpeg" else {}
    )
    return Picture(
        f"data:image/{form};base64,{base64.b64encode(buffer.getvalue()).decode()}", caption
    )


def _table(text: pd.DataFrame, caption: str) -> Table:
    def cell(value: Any) -> str:
        return ("yes" if value else "no") if isinstance(value, bool | np.bool_) else str(value)

    text = text[sorted(text, key=lambda name: name == "worst_at")]  # the widest column goes last
    headings = ["", *(_HEADINGS.get(name, name.replace("_", " ").capitalize()) for name in text)]
    rows = [
        (bool(row.get("ok", row.get("converged", True))), [str(name), *map(cell, row)])
        for name, row in text.iterrows()
    ]
    return Table(headings, rows, caption)


def _options(options: dict[str, Any]) -> str:
    return (
        ", ".join(f"{name} = {value}" for name, value in options.items() if value is not None)
        or "all automatic"
    )


def _facts(fit: xr.DataTree) -> dict[str, str]:
    attrs, (data,) = fit.attrs, fit["observed_data"].data_vars.values()
    facts = {
        "Data": f"{' × '.join(map(str, data.shape))} values, {int(data.isnull().sum())} missing",
        "Options": _options(json.loads(attrs["options"])),
        "Boundary": attrs["boundary"],
        "Noise": f"{attrs['noise']}; level {attrs['sigma_source']}",
    }
    if attrs.get("scale") == "logs":
        facts["Scale"] = "logs: sampled sds are those of the logs"
    for name, value in fit["constant_data"].to_dataset().items():
        if value.size <= _MOST_NUMBERS and "iteration" not in value.dims and name != "design":
            named = value.ndim == 1 and value[value.dims[0]].dtype.kind in "OUT"
            labels = (
                [f"{label} " for label in value[value.dims[0]].values]
                if named
                else [""] * value.size
            )
            facts[str(name)] = ", ".join(
                f"{k}{v:.4g}" for k, v in zip(labels, np.ravel(value), strict=True)
            )
    if "posterior" in fit.children:
        facts |= _summaries(fit)
        facts["Stored draws"] = "{chain} chains × {draw}".format_map(fit["posterior"].sizes)
    if "log_marginal_likelihood" in attrs:
        facts["Log evidence"] = f"{attrs['log_marginal_likelihood']:.2f}"
    return facts | {
        "Seed": str(attrs["seed"]),
        "Versions": attrs["versions"],
        "Cite": attrs["citation"],
    }


def _overview(fit: xr.DataTree) -> list[Any]:
    items = [_picture(plot_estimate(fit), "The data and the estimate.")]
    if views.has_noise(fit):
        items.append(_picture(plot_noise(fit), f"The noise, modelled as {fit.attrs['noise']}."))
    return items


def _components(fit: xr.DataTree) -> list[Any]:
    if not seasons.has_season(fit):
        return []
    caption = (
        "The trend with the seasonally adjusted data, the season, and the data less both. The "
        f"season {_ACTIONS.get(seasons.action(fit), 'multiplies the odds of')} the trend."
    )
    return [_picture(plot_components(fit), caption)]


def _adjustments(fit: xr.DataTree) -> list[Any]:
    if not (names := fit.attrs.get("adjustments")):
        return []
    lines = dict(zip(names.split(", "), fit.attrs["adjustment_notes"].splitlines(), strict=True))
    untouched = (
        "The draws are as they were sampled. The posterior's own values stand beside the adjusted "
        "ones, as posterior_mean, posterior_lower and posterior_upper."
    )
    return [lines, untouched] if "posterior" in fit.children else [lines]


def _members(fit: xr.DataTree) -> list[Any]:
    if not members.estimates(fit):
        return []
    caption = (
        "A distance is that of a member's mean from the stack's, in the members' own posterior sds."
    )
    if "channel_dim" in fit.attrs:
        caption += " These are the members of the first channel."
    items = [members.disagreement(fit), _table(members.table(fit), caption)]
    if len(members.estimates(fit)) > 1:
        caption = "Each member's own posterior, with its weight."
        items.append(_picture(comparison_figures.plot_disagreement(fit), caption))
    return items


def _listed(found: pd.DataFrame, caption: str) -> Table:
    shown = found.nlargest(_MOST_FINDINGS, "probability").sort_index()
    if len(shown) < len(found):
        caption += f" These are the most probable of {len(found)}."
    caption += zone_note(found["position"])
    text = as_text(shown, before_interval="\n").set_axis(shown.index + 1)
    return _table(text, caption)._replace(wordy=True)


def _request(fit: xr.DataTree) -> events.Request:
    return events.Request(fit["estimate"].attrs["probability"], 0.5)


def _stretches(fit: xr.DataTree) -> list[Any]:
    if "posterior" not in fit.children or not views.is_signal(fit):
        return []
    own, request = tracks(fit, views.MOST_CHANNELS, seasons.TREND, False), _request(fit)
    found = [(track, segments_of(track, request)) for track in own]
    caption = (
        f"The {'trend' if seasons.has_season(fit) else 'signal'} as straight stretches. The "
        f"shading and the brackets are {100 * request.probability:g}% intervals."
    )
    words = [in_words(rows, track.name) for track, rows in found]
    return [_picture(draw_segments(fit, found), caption), *words]


def _findings(fit: xr.DataTree) -> list[Any]:
    if "posterior" not in fit.children or not views.is_signal(fit):
        return []
    request, none = _request(fit), "No {} has a probability of a half or more."
    level = "of the trend, " * seasons.has_season(fit)
    level += f"with {100 * request.probability:g}% intervals"
    jumps = events.table(fit, JUMPS, request, views.MOST_CHANNELS)
    caption = f"Jumps, {level}. The position is the first at the new level."
    items = [_listed(jumps, caption) if len(jumps) else none.format("jump")]
    own = tracks(fit, views.MOST_CHANNELS, request.component, False)
    found = [(track, events.rows_of(track, PEAKS, request)) for track in own]
    if not (found := [(track, rows) for track, rows in found if len(rows)]):
        return [*items, none.format("peak")]
    picture = _picture(draw_areas(fit, found), "Each peak's total area, over its baseline.")
    caption = f"Peaks, {level}. Size and area are above the line between the feet."
    return [*items, _listed(events.by_track(fit, found), caption), picture]


def _of_curves(fit: xr.DataTree, diagnosis: Diagnosis) -> dict[str, list[Any]]:
    caption = (
        "The probability that each effect is not zero, and where its simultaneous band excludes "
        "zero. Before the data, each term of the formula has even odds."
    )
    mean = fit["estimate"].to_dataset()["mean"]
    caption += zone_note(mean.get_index(mean.dims[1]))
    return {
        "": [
            _table(as_text(effects_table(fit)), caption)._replace(wordy=True),
            _picture(plot_estimate(fit), "The effects. Each is a curve."),
        ],
        "Adjustments": _adjustments(fit),
        "The curves": [
            _picture(plot_curves(fit), "Below, look for a curve that is unlike all the others.")
        ],
        "Convergence": _convergence(fit, diagnosis),
        "Does the noise model hold?": _checks(diagnosis),
        "How this was computed": [_facts(fit)],
    }


def _summaries(fit: xr.DataTree) -> dict[str, str]:
    """The median and a 95% interval of each scalar that was sampled."""
    scalars = {k: v for k, v in fit["posterior"].to_dataset().items() if v.ndim == 2 and v.size}
    return {
        str(name): "{:.3g} (95%: {:.3g} to {:.3g})".format(*np.quantile(v, [0.5, 0.025, 0.975]))
        for name, v in scalars.items()
    }


def _shrinkage(fit: xr.DataTree) -> list[Any]:
    items = [
        _picture(
            check_figures.plot_coefficients(fit),
            "Haar coefficients of the data (grey, or “before”) and of the estimate. Level "
            "1 is the finest.",
        )
    ]
    for name in structure.probabilities(fit):
        items.append(
            _picture(
                structure.plot_states(fit, name), f"{name.capitalize()}, by level and position."
            )
        )
    if structure.holds(fit, "states/block"):
        items.append(
            _picture(
                structure.plot_partition(fit), "The estimate averages over partitions like this."
            )
        )
    if structure.holds(fit, "constant_data/coefficients_needed"):
        items.append(_picture(structure.plot_energy(fit), "Energy concentration."))
    return items


def _convergence(fit: xr.DataTree, diagnosis: Diagnosis) -> list[Any]:
    if fit["constant_data"].sizes.get("iteration", 1) > 1:
        return [_picture(structure.plot_iterations(fit), "The change should fall steadily.")]
    if not diagnosis.pointwise:
        return []
    figures = {
        chain_figures.plot_convergence: (
            "R-hat should lie below its dashed limit, and the effective sample size above."
        ),
        chain_figures.plot_traces: (
            "The element of each variable with the largest R-hat. Chains should overlap."
        ),
        chain_figures.plot_ranks: (
            "The same elements' ranks among all chains. Each chain's line should be level."
        ),
        chain_figures.plot_autocorrelation: (
            "Their autocorrelation, which should fall quickly to zero."
        ),
    }
    table = _table(
        rounded(diagnosis.table), "Each figure is the worst over the variable's elements."
    )
    if not chain_figures.worst_elements(fit, diagnosis):
        return [table]
    return [table, *(_picture(plot(fit, diagnosis), caption) for plot, caption in figures.items())]


def _checks(diagnosis: Diagnosis) -> list[Any]:
    caption = "A check fails if |z| exceeds 4 and the departure is large enough to matter."
    return [] if diagnosis.noise.empty else [_table(rounded(diagnosis.noise), caption)]


def _noise(fit: xr.DataTree, diagnosis: Diagnosis) -> list[Any]:
    items = _checks(diagnosis)
    items.append(
        _picture(
            check_figures.plot_residuals(fit),
            "The residuals should follow the dashed lines and stay near the grey band.",
        )
    )
    if "posterior" in fit.children:
        items.append(
            _picture(
                check_figures.plot_predictive(fit),
                "The data (black) should look like data replicated from the posterior (blue).",
            )
        )
    return items


def _of_field(fit: xr.DataTree, diagnosis: Diagnosis) -> dict[str, list[Any]]:
    return {
        "": _overview(fit),
        "Trend and season": _components(fit),
        "Adjustments": _adjustments(fit),
        "Straight stretches": _stretches(fit),
        "Jumps and peaks": _findings(fit),
        "The members": _members(fit),
        "Shrinkage": _shrinkage(fit),
        "Convergence": _convergence(fit, diagnosis),
        "Does the noise model hold?": _noise(fit, diagnosis),
        "How this was computed": [_facts(fit)],
    }


def _render(
    fit: xr.DataTree, title: str, ok: bool, verdict: str, sections: dict[str, list[Any]]
) -> str:
    source = files("bayeslet.reports").joinpath("page.html").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    title = " · ".join(filter(None, [fit.attrs.get("data_name"), title]))
    return environment.from_string(source).render(
        title=title, ok=ok, verdict=verdict, sections=sections
    )


def fit_page(fit: xr.DataTree, diagnosis: Diagnosis) -> str:
    sections = (_of_curves if views.is_curves(fit) else _of_field)(fit, diagnosis)
    return _render(fit, fit.attrs["model"], diagnosis.ok, diagnosis.verdict, sections)


def comparison_page(found: comparison.Comparison) -> str:
    explanation = (
        "Error estimates the mean squared error about the true signal, from data held out by "
        "fission. Log evidence is comparable only between models with the same noise level."
    )
    if comparison.by_density(found):
        explanation = "Error is minus the mean log predictive density of held-out values."
    sections: dict[str, list[Any]] = {
        "": [
            _picture(
                comparison_figures.plot_disagreement(found),
                "The estimates, their uncertainty, and where they disagree.",
            )
        ],
        "Ranking": [
            _table(comparison.rounded(found), explanation),
            _picture(comparison_figures.plot_ranking(found), "Bars span two standard errors."),
        ],
    }
    for label, fit in found.fits.items():
        sections[f"Model: {label}"] = [{"Diagnosis": diagnose(fit, 256).verdict} | _facts(fit)]
    return _render(
        next(iter(found.fits.values())),
        "comparison",
        bool(found.table["converged"].all()),
        found.verdict,
        sections,
    )

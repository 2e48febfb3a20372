"""The report: one HTML page with its figures inside."""

import base64
import io
import json
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

from bayeslet.reports.chain_figures import plot_convergence, plot_traces
from bayeslet.reports.diagnosis import Diagnosis, rounded
from bayeslet.reports.estimate_figures import plot_estimate


class Picture(NamedTuple):
    source: str
    caption: str


def picture(figure: Figure, caption: str) -> Picture:
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", dpi=130)
    return Picture(f"data:image/png;base64,{base64.b64encode(buffer.getvalue()).decode()}", caption)


def _numbers(values: Any) -> str:
    return ", ".join(f"{value:.4g}" for value in np.ravel(values))


def _facts(fit: xr.DataTree) -> dict[str, str]:
    attrs, (data,) = fit.attrs, fit["observed_data"].data_vars.values()
    options = json.loads(attrs["options"])
    facts = {
        "Data": " × ".join(map(str, data.shape)) + " values",
        "Options": ", ".join(
            f"{k} = {'automatic' if v is None else v}" for k, v in options.items()
        ),
        "Boundary": attrs["boundary"],
        "Noise level": attrs["sigma_source"],
    }
    facts |= {str(name): _numbers(value) for name, value in fit["constant_data"].items()}
    if "posterior" in fit.children:
        facts["Stored draws"] = "{chain} chains × {draw}".format_map(fit["posterior"].sizes)
    if "log_marginal_likelihood" in attrs:
        facts["Log marginal likelihood"] = f"{attrs['log_marginal_likelihood']:.2f}"
    return facts | {
        "Seed": str(attrs["seed"]),
        "Version": f"bayeslet {attrs['bayeslet_version']}",
        "Cite": attrs["citation"],
    }


def render(fit: xr.DataTree, diagnosis: Diagnosis) -> str:
    chains = []
    if diagnosis.pointwise:
        chains = [
            picture(
                plot_convergence(fit, diagnosis),
                "R-hat should lie below its dashed limit, and the effective sample size above.",
            ),
            picture(
                plot_traces(fit, diagnosis),
                "The element of each variable with the largest R-hat. Chains should overlap.",
            ),
        ]
    source = files("bayeslet.reports").joinpath("page.html").read_text(encoding="utf-8")
    template = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined).from_string(
        source
    )
    return template.render(
        title=" · ".join(filter(None, [fit.attrs.get("data_name"), fit.attrs["model"]])),
        diagnosis=diagnosis,
        table=rounded(diagnosis.table),
        estimate=picture(plot_estimate(fit), "The data and the estimate."),
        chains=chains,
        facts=_facts(fit),
    )

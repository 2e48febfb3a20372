"""Programs written against a release keep working. Nothing in `saved/` is ever regenerated."""

import inspect
import json
from dataclasses import dataclass
from operator import attrgetter
from pathlib import Path

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

import bayeslet as bl
from bayeslet import cli
from bayeslet.models.core import exact, mcmc
from bayeslet.models.core.catalogue import make_model
from bayeslet.models.core.frame import frames
from bayeslet.models.core.model import Inference, Model, normal_band
from bayeslet.models.core.sampler import Draw, Sampler

SAVED = Path(__file__).parent / "saved"
RELEASES = {path.stem: json.loads(path.read_text("utf-8")) for path in sorted(SAVED.glob("*.json"))}
FITS = [path for path in sorted(SAVED.glob("*/*.nc")) if path.stem not in ("comparison", "curves")]
Y = bl.datasets.ecg()[160:224]
GAPPY = np.where(np.arange(64) % 9 == 4, np.nan, Y)


def released(what):
    return [(release, name) for release, api in RELEASES.items() for name in api[what]]


def label(path):
    return f"{path.parent.name}/{path.stem}"


@pytest.mark.parametrize(("release", "name"), released("calls"))
def test_arguments_keep_their_places_and_defaults(release, name):
    now = inspect.signature(attrgetter(name)(bl)).parameters
    then = RELEASES[release]["calls"][name]
    for place, (argument, kind, default) in enumerate(then):
        found = now[argument]
        assert found.kind.name == kind
        assert default == (None if found.default is found.empty else repr(found.default))
        assert kind != "POSITIONAL_OR_KEYWORD" or list(now)[place] == argument
    added = set(now) - {argument for argument, *_ in then}
    assert all(now[argument].default is not inspect.Parameter.empty for argument in added)


@pytest.mark.parametrize(("release", "command"), released("flags"))
def test_commands_keep_their_flags(release, command):
    now = typer.main.get_command(cli.app).commands[command]
    assert set(RELEASES[release]["flags"][command]) <= {flag for p in now.params for flag in p.opts}


def test_commands_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.savetxt("y.csv", np.c_[np.arange(64), Y], delimiter=",", header="t,v", comments="")
    for command in (
        "models",
        "denoise y.csv -o clean.csv --model crp --column v --x t --sigma 3 --seed 1",
        "fit y.csv -o fit.nc --model warp --set shifts=1 --draws 30 --chains 2",
        "compare y.csv --models warp,threshold -o both.nc --draws 30 --boundary periodic",
        "report both.nc -o both.html",
    ):
        assert CliRunner().invoke(cli.app, command.split()).exit_code == 0
    assert bl.load("fit.nc").posterior["f"].shape == (2, 30, 64)
    assert set(bl.load("both.nc").fits) == {"warp", "threshold"}


@pytest.mark.parametrize("path", FITS, ids=label)
def test_results_keep_their_groups_and_variables(path):
    saved = bl.load(path)
    name = saved.attrs["model"]
    data = saved["observed_data/y"]
    x = data["x"].values if "x" in data.coords else None
    options = json.loads(saved.attrs["options"])
    model = None if name == "stack" else make_model(name, options)
    said = {"x": x, "noise": saved.attrs["noise"]}
    if "period" in saved.constant_data.coords:
        said["period"] = saved.constant_data["period"].values
    fit = bl.fit(data.values, model or name, **said, draws=20, chains=2, seed=1, check=False)
    for group in set(saved.children) - {"log_likelihood", "posterior_predictive"}:
        assert set(saved[group].data_vars) <= set(fit[group].data_vars)


@pytest.mark.parametrize("path", sorted(SAVED.glob("*/[csw]*.nc")), ids=label)
def test_saved_fits_are_still_reported(path, tmp_path):
    bl.report(bl.load(path), tmp_path / "report.html")
    assert "Versions" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["format_1/stack", "f378d96/stack-counts", "seasons/structural"])
def test_saved_fits_predict(name):
    saved = bl.load(SAVED / f"{name}.nc")
    mean = saved.estimate["mean"]
    x = mean["x" if "x" in mean.coords else mean.dims[0]].values
    found = bl.predict(saved, [x[3], x.max() + np.ptp(x) / 20])
    assert found["mean"][0] == mean[3]
    assert abs(found["mean"][1] - mean[x.argmax()]) < np.ptp(mean.values)
    assert bl.predict(saved, 100 * x.max())["mean"] < 10 * mean.max()


def test_the_draws_of_an_earlier_stack_are_not_narrowed_twice():
    saved = bl.load(SAVED / "f378d96/stack.nc")
    quartiles = saved.posterior["f"].quantile(0.75, ["chain", "draw"])
    assert bl.band(saved, 0.5)["upper"].values == pytest.approx(quartiles.values)


class RidgeSampler(Sampler):
    def initial(self, rng):
        return {}

    def update(self, point, observed, sweeps, rng):
        drawn = 0.8 * observed + np.sqrt(0.8) * rng.standard_normal(observed.size)
        return Draw(0.0, drawn, 0.8 * observed)

    def record(self, point):
        return {}


class RidgeEngine(exact.Engine):
    def bytes_needed(self, shape, run):
        return 0

    def tune(self, y, cores):
        return exact.Tuned(0.8, {}, {}, None, True)

    def posterior(self, y, prior, run, variance, streams=()):
        draws = np.array([self.draw(y, prior, rng) for rng in streams])
        return exact.Posterior(prior * y, np.full(y.shape, prior) if variance else None, draws)

    def draw(self, y, prior, rng):
        return prior * y + np.sqrt(prior) * rng.standard_normal(y.shape)

    def describe(self, y, tuned, run, inference):
        inference.constants |= {"kept": ((), tuned.prior)}


@dataclass(frozen=True)
class OnBasis(Model):
    name = summary = citation = "ridge"
    wavelet: str = "haar"
    levels: int = 6
    shifts: int = 0
    noise_by_level: bool = False

    def infer(self, data, run):
        return mcmc.sample(lambda frame: RidgeSampler(frame, 1), frames(self, data), run)


@dataclass(frozen=True)
class Exact(Model):
    name = summary = citation = "ridge"

    def infer(self, data, run):
        inference = exact.infer(RidgeEngine(), data, run)
        inference.notes.append("A ridge.")
        return inference


@dataclass(frozen=True)
class ByHand(Model):
    """As the guide of both releases has it."""

    name = summary = citation = "ridge"

    def infer(self, data, run):
        y, keep = data.standardised, 0.8 * data.seen
        mean = data.in_data_units(y.mean() + keep * (y - y.mean()))
        sd = data.sigma * np.sqrt(4 * (1 - keep))
        shape = (run.chains, run.stored_draws(y.size).size, *y.shape)
        draws = mean + sd * run.generators(1)[0].standard_normal(shape)
        estimate = normal_band(mean, sd, run.probability)
        return Inference("exact", estimate, draws, constants={"sigma": ((), data.sigma)})


def test_a_released_inference_may_be_edited_and_stacked():
    fit = bl.fit(Y, Exact(), sigma=3, draws=20, check=False)
    assert (float(fit.constant_data["kept"]), fit.attrs["notes"]) == (0.8, "A ridge.")
    stack = bl.fit(Y, bl.Stack([ByHand()]), sigma=3, draws=20, check=False)
    assert stack.estimate["mean"].values == pytest.approx(Y.mean() + 0.8 * (Y - Y.mean()))


@pytest.mark.parametrize(
    ("model", "centre"),
    [(OnBasis(), Y.mean()), (ByHand(), Y.mean()), (Exact(), (Y.min() + Y.max()) / 2)],
)
def test_models_on_the_released_base_classes(model, centre):
    keywords = {"sigma": 3, "boundary": "periodic", "draws": 50, "seed": 1, "check": False}
    mean = bl.fit(Y, model, **keywords).estimate["mean"]
    assert mean.values == pytest.approx(centre + 0.8 * (Y - centre))
    sd = bl.fit(GAPPY, model, **keywords).estimate["sd"].values
    assert sd[np.isnan(GAPPY)].mean() > 1.3 * sd[~np.isnan(GAPPY)].mean()

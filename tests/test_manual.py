"""The manual's examples and the lessons run as written."""

import dataclasses
import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import bayeslet as bl
from bayeslet import cli
from bayeslet.commands.lessons import copy_lessons
from bayeslet.models import registry
from experiments.gallery import BLOCK

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def blocks(page):
    """Those that make a picture are run by test_gallery.py."""
    found = BLOCK.findall(page.read_text(encoding="utf-8"))
    return [code for code, picture in found if not picture]


def run_examples(page):
    namespace = {"__name__": "__main__"}
    for block in blocks(page):
        exec(block, namespace)
    return namespace


def case(page):
    return pytest.param(page, id=page.stem, marks=[pytest.mark.slow] if page.stem == "pymc" else [])


@pytest.mark.parametrize("page", [case(page) for page in PAGES if blocks(page)])
def test_examples(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.stem == "pymc":  # `python -m experiments.composition` runs these at full length
        import pymc as pm

        monkeypatch.setattr(pm, "sample", partial(pm.sample, 20, tune=20, chains=2, cores=1))
    assert {"bl", "Model"} & set(run_examples(page))


def test_a_model_added_by_the_guide_gets_everything(rng, tmp_path, monkeypatch):
    ridge = run_examples(ROOT / "docs/architecture.md")["Ridge"]
    monkeypatch.setattr(registry, "MODELS", [*registry.MODELS, ridge])
    monkeypatch.chdir(tmp_path)
    y = rng.normal(size=200)
    fit = bl.fit(y, "ridge", sigma=1, seed=1)
    assert fit.estimate["mean"].values == pytest.approx(y.mean() + 0.8 * (y - y.mean()))
    assert bl.diagnose(fit).ok
    assert list(bl.compare(y, ["ridge", "warp"], draws=30, seed=1).fits) == ["warp", "ridge"]
    np.save("y.npy", y)
    command = "fit y.npy -o fit.nc --model ridge --set tau=2 --report report.html"
    assert CliRunner().invoke(cli.app, command.split()).exit_code == 0
    assert "tau = 2" in Path("report.html").read_text(encoding="utf-8")


def test_the_guides_sampler_finds_the_posterior(rng):
    """Against the dense normal posterior, with a gap. Errors are in units of the Monte Carlo's."""
    model = run_examples(ROOT / "docs/architecture.md")["RandomWalk"](tau=0.5)
    y = 10 + 2 * rng.normal(size=30).cumsum()
    y[12:15] = np.nan
    fit = bl.fit(y, model, sigma=2, draws=2000, seed=1)
    steps = np.diff(np.eye(30), axis=0)
    covariance = np.linalg.inv(np.diag(1.0 * ~np.isnan(y)) + steps.T @ steps / 0.5)
    diagnosis = bl.diagnose(fit)
    assert diagnosis.converged
    error = fit.estimate["mean"] - covariance @ np.nan_to_num(y)
    assert abs(error / diagnosis.pointwise["f"]["mcse"]).max() < 4
    ratio = fit.estimate["sd"] / (2 * np.sqrt(covariance.diagonal()))
    assert abs((ratio - 1) * np.sqrt(2 * diagnosis.pointwise["f"]["ess_bulk"])).max() < 4
    assert bl.denoise(y, model, sigma=2, seed=1) == pytest.approx(fit.estimate["mean"], abs=0.3)


@pytest.mark.parametrize("model", registry.MODELS, ids=lambda model: model.name)
def test_every_option_is_documented(model):
    assert [f.name for f in dataclasses.fields(model) if f.name not in model.__doc__] == []


@pytest.mark.parametrize(
    "lesson", sorted((ROOT / "docs/lessons").glob("[0-9]*.py")), ids=lambda p: p.stem
)
@pytest.mark.slow
def test_lessons_run(lesson, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "agg")
    done = subprocess.run([sys.executable, lesson], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_course_lists_every_lesson():
    course = (ROOT / "docs/course.md").read_text(encoding="utf-8")
    lessons = (ROOT / "docs/lessons").glob("[0-9]*.py")
    assert [path.name for path in lessons if f"(lessons/{path.name})" not in course] == []


@pytest.mark.slow
def test_lessons_are_copied_and_exported_but_never_replaced(tmp_path):
    written = copy_lessons(tmp_path, jupyter=True)
    assert [path.suffix for path in written] == [".py"] * 11 + [".ipynb"] * 11
    notebook = json.loads((tmp_path / "2_shrinkage.ipynb").read_text(encoding="utf-8"))
    assert "shrinkage_curve" in str(notebook["cells"])
    written[0].write_text("my changes")
    with pytest.raises(FileExistsError, match="your changes"):
        copy_lessons(tmp_path, jupyter=False)

import os
import re
import shutil
from itertools import pairwise

import numpy as np
import pandas as pd
import pytest
from playwright.sync_api import sync_playwright

import bayeslet as bl
from bayeslet.reports.finding_text import label_text

FINDINGS_SCROLL = "[...document.querySelectorAll('.wordy')].map(t => t.scrollWidth > t.clientWidth)"


@pytest.mark.parametrize(
    ("shape", "channel_axis"),
    [
        ((30,), None),
        ((1, 30), None),
        ((30, 2), 1),
        ((9, 12), None),
        ((3, 9, 12), 0),
        ((4, 5, 6), None),
    ],
)
def test_every_kind_of_data_gets_a_self_contained_page(rng, tmp_path, shape, channel_axis):
    fit = bl.fit(rng.normal(size=shape), "warp", channel_axis=channel_axis, draws=20)
    bl.report(fit, tmp_path / "report.html")
    links = re.findall(r'(?:src|href)="([^"]*)"', (tmp_path / "report.html").read_text())
    assert len(links) > 1
    assert all(link.startswith("data:") for link in links)


def test_names_stay_text(rng, tmp_path):
    y = pd.Series(rng.normal(size=30), name=r"<script>$\bad$")
    y.index.name = "<b>$_$"
    bl.report(bl.fit(y, "caravan", draws=30, seed=1), tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "&lt;script&gt;" in page
    assert not re.search("<script>|<b>", page)
    assert "Do not rely on this fit" in page


def test_the_page_lists_the_findings_and_draws_the_simultaneous_band(rng, tmp_path):
    y = pd.Series(rng.normal(size=60), pd.date_range("2021-03-01", periods=60))
    fit = bl.fit(y + 9 * (y.index >= "2021-03-20"), "warp", draws=100, seed=1)
    bl.report(fit, tmp_path / "report.html")
    assert "2021-03-20\n(2021-03-20 to 2021-03-20)" in (tmp_path / "report.html").read_text()
    widest = bl.plots.estimate(fit).axes[0].collections[0].get_paths()[0].vertices[:, 1]
    assert widest.max() == pytest.approx(float(bl.band(fit, simultaneous=True)["upper"].max()))


def dated(rng):
    times = pd.date_range("2021-03-01", periods=120, freq="h", tz="America/New_York")
    t = np.arange(120)
    y = rng.normal(size=120) + 9 * (t >= 80) + 12 * np.exp(-(((t - 30) / 4) ** 2))
    return bl.fit(pd.Series(y, times), "warp", draws=100, seed=1)


def test_dates_do_not_crowd_and_the_zone_is_said_once(rng, tmp_path):
    figure = bl.plots.estimate(fit := dated(rng))
    figure.set_size_inches(4, 4)
    figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in figure.axes[-1].get_xticklabels()]
    assert len(boxes) > 3
    assert not any(left.overlaps(right) for left, right in pairwise(boxes))
    bl.report(fit, tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text()
    assert "2021-03-04 08:00\n(2021-03-04 08:00 to 2021-03-04 08:00)" in page
    assert "Times are those of America/New_York." in page


def test_the_hour_that_a_clock_repeats_keeps_its_offset():
    times = pd.date_range("2021-11-07 05:00", periods=2, freq="h", tz="UTC")
    assert label_text(times) == ["2021-11-07 05:00", "2021-11-07 06:00"]
    assert len(set(label_text(times.tz_convert("America/New_York")))) == 2


def test_an_absent_effect_is_not_magnified(rng):
    y = np.sin(np.arange(32) / 5) + rng.normal(size=(40, 32))
    fit = bl.fit_curves(y, "half", {"half": list("ab" * 20)}, draws=24, tune=24, seed=1)
    low, high = bl.plots.estimate(fit).axes[1].get_ylim()
    assert min(-low, high) > 0.3  # the standard error of a difference of two means of 20


def results(rng):
    yield dated(rng)
    picture = bl.datasets.camera() + 25 * rng.normal(size=(512, 512))
    y = np.where(rng.random(100) < 0.1, np.nan, picture[200, :100])
    yield bl.fit(y, bl.SpikeSlab(sweeps=1), draws=40, seed=1)
    yield bl.fit(y, "self-consistent", x=rng.random(100))
    yield bl.fit(picture, bl.Warp(partitions=1), draws=2, seed=1)
    yield bl.compare(picture[:40, :50], ["crp", "threshold"], draws=5, seed=1)
    yield bl.compare(picture[200, :100], ["crp", "threshold"], draws=5, seed=1)
    yield bl.fit_curves(picture[:8, :40], "half", {"half": list("aaaabbbb")}, draws=24, tune=2)


def test_a_browser_shows_every_figure_and_asks_for_nothing(rng, tmp_path):
    if not (browser := shutil.which("chromium") or shutil.which("google-chrome")):
        assert not os.environ.get("CI"), "CI must install Chromium"
        pytest.skip("needs Chromium on the PATH")
    with sync_playwright() as playwright:
        page, events = (
            playwright.chromium.launch(executable_path=browser).new_page(
                viewport={"width": 390, "height": 800}
            ),
            [],
        )
        for kind in ("console", "pageerror", "request"):
            page.on(kind, lambda event: events.append(event))
        for result in results(rng):
            bl.report(result, path := tmp_path / "report.html")
            events.clear()
            page.goto(path.as_uri())
            assert [getattr(event, "url", event) for event in events] == [path.as_uri()]
            widths = page.evaluate("[...document.images].map(image => image.naturalWidth)")
            assert len(widths) >= 2
            assert min(widths) > 1000
            assert page.evaluate("document.documentElement.scrollWidth") <= 390
            assert not any(page.evaluate(FINDINGS_SCROLL))
            assert path.stat().st_size < 5e6


def test_figures_that_do_not_apply_say_why(rng):
    fit = bl.fit(rng.normal(size=40), "threshold")
    assert bl.plots.estimate(fit).axes[0].lines[1].get_ydata() == pytest.approx(
        fit.estimate["mean"].values
    )
    for plot in (
        bl.plots.traces,
        bl.plots.partition,
        bl.plots.predictive,
        bl.plots.states,
        bl.plots.curves,
    ):
        with pytest.raises(ValueError, match=r"needs|no posterior"):
            plot(fit)

import re

import pandas as pd
import pytest

import bayeslet as bl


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
    assert "Not converged" in page

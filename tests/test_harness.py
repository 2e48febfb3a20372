"""What the experiments and benchmarks rest on."""

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

from experiments import harness, rivals
from experiments.benchmarks.runner import Contestant, contest
from experiments.self_consistency import wilcoxon_ranks


def scaled_draw(rng, index, scale):
    return {"value": scale * rng.random()}


@pytest.fixture
def experiment(monkeypatch, tmp_path):
    def make(folder, *arguments):
        monkeypatch.setattr(harness, "RESULTS", tmp_path / folder)
        monkeypatch.setattr("sys.argv", ["test", *arguments])
        return harness.Experiment("test")

    return make


def test_dask_gives_the_same_replicates_and_a_stopped_run_resumes(experiment, tmp_path):
    cells = [(1,), (10,)]
    quick = experiment("unused", "--quick").run(scaled_draw, cells, 5)[1,]
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        full = experiment("dask", "--scheduler", cluster.scheduler_address)
        first = full.run(scaled_draw, cells, 5)
        assert first[1,].head(2).equals(quick)
        assert first[10,]["value"].nunique() == 5

        lost, kept, *_ = (tmp_path / "dask" / "cache").iterdir()
        lost.unlink()
        kept.write_text('{"value": -1}')
        again = full.run(scaled_draw, cells, 5)
    changed = pd.concat(again)["value"][pd.concat(again)["value"] != pd.concat(first)["value"]]
    assert changed.tolist() == [-1]


@pytest.mark.parametrize(
    ("values", "starred"),
    [([1.19, 1.21], True), ([1.08, 1.1], False), ([1.0, 1.4], False), ([0.5, 0.51], False)],
)
def test_a_star_needs_ten_per_cent_and_three_standard_errors(values, starred):
    assert ("★" in harness.beside(pd.Series(values), 1.0)) == starred


def test_methods_that_tie_share_their_ranks(rng):
    best, middle, worst = rng.normal([0, 5, 10], 1, (50, 3)).T
    other = middle[::-1]  # so their differences are symmetric
    ranks = wilcoxon_ranks({"a": middle, "b": worst, "c": best, "d": other})
    assert ranks == {"a": 2.5, "b": 4, "c": 1, "d": 2.5}


def test_rose_denoises_and_fills_gaps(rng):
    f = 7 * np.sin(np.arange(512) * np.pi / 128)
    y = np.where(rng.random((3, 512)) < 0.3, np.nan, f + rng.normal(size=(3, 512)))
    assert np.mean((rivals.rose(y) - f) ** 2) < 0.2


def test_a_contest_scores_its_contestants_and_names_those_it_skips():
    contestants = [Contestant("twice", "numpy", "2 * y"), Contestant("absent", "no_such_peer", "y")]
    table, skipped = contest(contestants, np.arange(4.0), "Sum", np.sum)
    assert table[["Method", "Sum", "Wall ratio"]].values.tolist() == [["twice", 12, 1]]
    assert skipped == "Skipped, because not installed: absent."

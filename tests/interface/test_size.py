"""Work that is long or large: Ctrl-C, the memory budget, tiles and clusters."""

import os
import signal
import sys
from contextlib import nullcontext
from pathlib import Path

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
import zarr
from distributed import Client, LocalCluster
from fatal import Fatal
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage

import bayeslet as bl
from bayeslet import cli, problem, spans


@pytest.fixture(autouse=True)
def ctrl_c_is_heard():
    """A job started in the background inherits an ignored SIGINT."""
    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, previous)


@pytest.fixture
def small_tiles(monkeypatch):
    monkeypatch.setitem(spans._SIDES, 2, (300, 40))


@pytest.fixture(scope="module")
def noisy():
    return bl.datasets.camera() + 30 * np.random.default_rng(0).normal(size=(512, 512))


def interrupt_at(monkeypatch, share):
    """Press Ctrl-C when this share of the work is done."""
    done = [0.0]

    def progress(step):
        done[0] += step
        if done[0] - step < share <= done[0]:
            signal.raise_signal(signal.SIGINT)

    monkeypatch.setattr(problem, "progress_bar", lambda *_: nullcontext(progress))


@pytest.mark.parametrize(
    "model", [bl.SpikeSlab(sweeps=1), bl.Caravan(sweeps=1, shifts=1), "crp", "trend", "stack"]
)
def test_ctrl_c_keeps_the_draws_so_far(monkeypatch, tmp_path, rng, model):
    y = np.repeat([0, 5.0], 32) + rng.normal(size=64)
    y[9] = np.nan if model == "crp" else 0
    interrupt_at(monkeypatch, 0.55)
    with pytest.warns(bl.DiagnosisWarning, match="Incomplete"):
        fit = bl.fit(y, model, draws=400, tune=20, seed=1)
    f = fit.posterior["f"]
    assert 0 < f.shape[0] * f.shape[1] < 1600 * (3 if getattr(model, "shifts", 0) else 1)
    mean, sd = fit.estimate["posterior_mean"], fit.estimate["sd"]
    assert np.abs((f.mean(["chain", "draw"]) - mean) / sd).max() < 0.7
    bl.save(fit, tmp_path / "fit.nc")
    assert bl.load(tmp_path / "fit.nc").attrs["incomplete"]
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_ctrl_c_before_any_draw_interrupts(monkeypatch, rng):
    interrupt_at(monkeypatch, 0.01)
    with pytest.raises(KeyboardInterrupt):
        bl.fit(rng.normal(size=64), "spike-slab")


@pytest.mark.parametrize(
    "model",
    ["warp", "crp", "patches", "spike-slab", "ebayes", "threshold", "self-consistent", "stack"],
)
def test_work_over_the_budget_is_refused_with_a_remedy(noisy, model):
    with pytest.raises(MemoryError, match=r"needs about .* GB.*raise `memory`"):
        bl.fit(noisy, model, memory=0.01)


def test_stored_draws_keep_to_their_share_of_the_budget(noisy):
    fit = bl.fit(noisy[:100, :100], "warp", memory=0.1)
    assert 0.9 * 1e8 / 16 < fit.posterior["f"].nbytes <= 1e8 / 16


@pytest.mark.parametrize("model", ["warp", "crp", None])
def test_tiles_agree_with_the_whole(small_tiles, noisy, model):
    whole, tiled = bl.denoise(noisy, model), bl.denoise(da.from_array(noisy, 200), model).compute()
    errors = [np.mean((each - bl.datasets.camera()) ** 2) for each in (whole, tiled)]
    assert abs(10 * np.log10(errors[1] / errors[0])) < 0.05
    jumps = np.abs(np.diff(tiled - whole, axis=0)).mean(axis=1)
    assert jumps[255] < 30 / 25  # far below the noise, and about one grey level


def test_a_tight_budget_uses_the_same_tiles(small_tiles, noisy):
    colour = np.dstack([noisy, noisy.T, noisy[::-1]])[:320]
    lazy = bl.denoise(xr.DataArray(colour).chunk(100), bl.Warp(shifts=1), channel_axis=-1)
    assert isinstance(lazy.data, da.Array)
    assert_allclose(
        bl.denoise(colour, bl.Warp(shifts=1), channel_axis=-1, memory=0.05), lazy, atol=1e-8
    )


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **options) as cluster,
        Client(cluster) as found,
    ):
        yield found


def test_a_batch_gives_the_serial_result_though_a_worker_dies(client, rng, tmp_path):
    series, model = list(rng.normal(size=(6, 40)) ** 3), bl.SpikeSlab(sweeps=1)
    series[1] = [1, np.inf, 2]
    serial = bl.denoise_batch(series, model, seed=1)
    series[3] = Fatal(series[3], tmp_path / "killed")
    spread = bl.denoise_batch(series, model, seed=1, scheduler=client)
    assert (tmp_path / "killed").exists()
    assert "infinite" in str(spread.pop(1))
    assert isinstance(serial.pop(1), ValueError)
    assert_array_equal(spread, serial)


def test_the_command_line_on_a_cluster(client, small_tiles, noisy, tmp_path, monkeypatch):
    def run(command):
        monkeypatch.setattr(
            sys, "argv", ["bayeslet", *command.split(), "--scheduler", client.scheduler.address]
        )
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code

    monkeypatch.chdir(tmp_path)
    zarr.save("in.zarr", noisy)
    assert run(f"denoise {tmp_path}/in.zarr -o out.zarr") == 0
    assert_allclose(
        zarr.load("out.zarr"), bl.denoise("in.zarr").compute(scheduler="sync"), atol=1e-8
    )
    np.save("good.npy", noisy[:20, :20])
    Path("bad.npy").write_text("no array")
    assert run("denoise bad.npy good.npy -o clean") == 1
    assert_allclose(np.load("clean/good.npy"), bl.denoise(noisy[:20, :20]))
    assert os.listdir("clean") == ["good.npy"]


def test_a_picture_too_large_for_the_patches_band_is_fitted_by_warp(noisy):
    fit = bl.fit(noisy[:200, :200], draws=1, chains=1, memory=0.01, check=False)
    assert fit.attrs["model"] == "warp"


def test_the_tiles_sample_sees_most_of_a_pattern_that_repeats():
    phase = np.tile(np.arange(1024.0), (1, 2, 4))
    assert np.unique(spans.sample_of(phase)).size > 600


def test_the_tiles_shares_sum_to_one():
    for length in (1, 1024, 1025, 1921, 5000):
        total = np.zeros(length)
        for span in spans.spans_of((length, 99))[0]:
            total[span.reach] += span.shares
            assert span.window.start <= span.reach.start < span.reach.stop <= span.window.stop
        assert_allclose(total, 1)


def test_each_chunk_of_a_dask_array_is_computed_once(small_tiles, noisy):
    reads = []

    def read(block):
        reads.append(block.size)
        return block

    y = da.from_array(noisy, 64).map_blocks(read, meta=noisy)
    centred = y - y.mean()
    with dask.config.set(scheduler="sync"):
        lazy = bl.denoise(centred, bl.Warp(shifts=0))
    assert len(reads) == 64  # for the sample, which needs the mean
    lazy.compute(scheduler="sync")
    assert len(reads) == 128
    assert len(lazy.dask) < 4 * len(centred.dask)


@pytest.mark.parametrize("kind", ["grain", "stripes", "poisson", "rician", "sds", "proportional"])
def test_tiles_take_every_kind_of_noise_without_a_seam(small_tiles, rng, kind):
    f = bl.datasets.camera()[:400, 200:328] + 0.0
    z, other = rng.normal(size=(2, *f.shape))
    y, options = {
        "grain": (f + 35 * ndimage.gaussian_filter(z, 1), {}),
        "stripes": (f + 8 * (z + other[0]), {}),
        "poisson": (rng.poisson(f).astype(float), {"noise": "poisson", "exposure": 1 + 0 * f}),
        "rician": (np.hypot(f + 10 * z, 10 * other), {"noise": "rician"}),
        "sds": (f + (5 + f / 20) * z, {"sigma": 5 + f / 20}),
        "proportional": (f + np.sqrt(10 + f) * z, {"noise": "proportional"}),
    }[kind]
    whole = bl.denoise(y, **options)
    # The budget and the threads set the order of WARP's sums, whose last bit can change a group.
    options |= {"memory": 0.02, "cores": 1}
    tiled = bl.denoise(da.from_array(y, 90), **options).compute()
    assert_allclose(bl.denoise(y, **options), tiled, atol=1e-8)
    assert np.std(tiled - f) < min(1.05 * np.std(whole - f), 0.8 * np.std(y - f))
    jumps = np.abs(np.diff(tiled - whole, axis=0)).mean(axis=1)
    assert jumps[175:225].max() < 1.2 * np.delete(jumps, np.s_[175:225]).max()

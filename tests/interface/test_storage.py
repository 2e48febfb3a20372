from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import bayeslet as bl
from bayeslet.models.registry import MODELS


@pytest.fixture(scope="module")
def fit():
    y = pd.Series(bl.datasets.ecg()[:40], pd.period_range("2001", periods=40, freq="M"), name="é")
    return bl.fit(y, bl.Caravan(levels=np.int64(2)), draws=20, seed=1, log_likelihood=True)


def test_round_trip_even_onto_the_same_file(fit, tmp_path):
    bl.save(fit, tmp_path / "fit.nc")
    bl.save(bl.load(tmp_path / "fit.nc"), tmp_path / "fit.nc")
    xr.testing.assert_identical(bl.load(tmp_path / "fit.nc"), fit)


def test_a_failed_save_keeps_the_old_file(fit, tmp_path):
    bl.save(fit, path := tmp_path / "fit.nc")
    before, broken = path.read_bytes(), fit.copy()
    broken.attrs = broken.attrs | {"note": {"a": 1}}
    with pytest.raises(TypeError):
        bl.save(broken, path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_unreadable_files_are_explained(fit, tmp_path):
    bl.save(fit, path := tmp_path / "fit.nc")
    path.write_bytes(path.read_bytes()[:9000])
    with pytest.raises(ValueError, match="cut short"):
        bl.load(path)
    xr.Dataset({"a": 1}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match="not a fit"):
        bl.load(path)
    xr.Dataset(attrs={"format_version": 99}).to_netcdf(path, engine="h5netcdf")
    with pytest.raises(ValueError, match=r"version 99.*upgrade"):
        bl.load(path)


SAVED = sorted((Path(__file__).parent.parent / "saved").glob("*/*.nc"))


def test_every_model_has_a_saved_fit():
    assert {model.name for model in MODELS} <= {path.stem for path in SAVED}


@pytest.mark.parametrize("path", SAVED, ids=lambda path: f"{path.parent.name}/{path.stem}")
def test_files_of_released_formats_open_whole(path):
    found, raw = bl.load(path), xr.load_datatree(path, engine="h5netcdf")
    tree = getattr(found, "tree", found)
    for node in raw.subtree:
        for name, variable in node.data_vars.items():
            xr.testing.assert_identical(tree[node.path][name], variable)
    assert (found if tree is not found else bl.diagnose(found)).verdict

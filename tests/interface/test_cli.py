import gzip
import io
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import bayeslet as bl


@pytest.fixture
def run(command):
    table = pd.DataFrame({"t": range(90), "Volts": bl.datasets.ecg()[150:240]})
    table.to_csv("in.csv", index=False)
    return command


def test_denoise_a_table(run):
    assert (
        run("denoise in.csv -o out.csv --model warp --column volts --sigma 3 --set shifts=2")[0]
        == 0
    )
    table = pd.read_csv("out.csv")
    assert list(table) == ["t", "Volts", "estimate"]
    assert_allclose(table["estimate"], bl.denoise(table["Volts"], bl.Warp(shifts=2), sigma=3))


def test_denoise_pictures_and_arrays(run, rng):
    pixels = rng.integers(90, 160, size=(13, 22, 3), dtype=np.uint8)
    Image.fromarray(pixels).save("in.png")
    np.save("in.npy", pixels)
    assert run("denoise in.png -o out.png")[0] == 0
    assert run("denoise in.npy -o out.npy --channel-axis -1")[0] == 0
    assert_allclose(np.load("out.npy"), bl.denoise(pixels, channel_axis=2))
    assert_array_equal(Image.open("out.png"), np.rint(np.load("out.npy")))


def test_fit_then_report(run, tmp_path):
    code, out, _ = run("fit in.csv --model caravan -o fit.nc --report a.html --seed 1 --draws 50")
    assert code == 0
    assert "r_hat" in out
    assert bl.load("fit.nc").posterior["f"].shape == (4, 50, 90)
    assert run("report fit.nc -o b.html")[0] == 0
    assert (tmp_path / "a.html").read_text() == (tmp_path / "b.html").read_text()


def test_models_are_listed_with_their_options(run):
    assert {"caravan", "warp", "wavelet=la8"} <= set(run("models")[1].split())


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("denoise nothing.csv -o out.csv", "there is no file"),
        ("denoise in.csv -o in.csv", "would replace the input"),
        ("denoise in.csv -o nowhere/out.csv", "there is no folder"),
        ("denoise in.csv -o out.png", "do not make a picture"),
        ("denoise in.csv -o out.doc", "no known suffix"),
        ("denoise in.csv -o out.csv --column amps", "'t', 'Volts'"),
        ("denoise in.csv -o out.csv --model warp --set shift=2", "Did you mean 'shifts'"),
        ("denoise in.csv -o out.csv --set shifts", "OPTION=VALUE"),
        ("denoise in.csv -o out.csv --sigma -1", "sigma must be"),
        ("denoise in.csv -o out.csv --band --model threshold", "--band needs a posterior"),
        ("denoise in.csv -o out.npy --band", "must be tables"),
        ("denoise in.csv -o out.npy --column t --column volts", "holds one array"),
        ("denoise in.csv -o out.wav", "rate of sampling"),
        ("denoise in.csv -o out.csv --header 0", "--header takes"),
        ("denoise in.csv -o out.csv --skip 9-3", "--skip takes"),
        ("denoise in.csv -o out.csv --sheet 1", "--sheet does not apply"),
        ("denoise in.csv in.csv -o -", "a batch needs files"),
        ("fit in.csv -o -", "only `denoise` writes to standard output"),
        ("compare in.csv --models warp,crp --column t --column volts", "pass one --column"),
        ("fit in.csv -o a --report a", "the other output"),
        ("fit in.csv -o a --sheet 1", "--sheet does not apply"),
        ("fit in.csv -o a --model warp --chains 0", "chains must be"),
        ("compare in.csv --models warp,crp --sigma 1 --sigma-column t", "either --sigma or"),
        ("compare in.csv --models warp,crp --draws 0", "draws must be"),
        ("curves in.csv --formula t -o a --skip 9-3", "--skip takes"),
        ("report in.csv -o out.html", "not a saved fit"),
    ],
)
def test_mistakes_get_one_message_and_write_nothing(run, tmp_path, line, message):
    code, _, err = run(line)
    assert code == 1
    assert message in err.splitlines()[-1]
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]


def test_strict_fails_on_a_bad_diagnosis(run):
    command = "fit in.csv --model spike-slab -o fit.nc --draws 30 --seed 1"
    assert (run(command)[0], run(command + " --strict")[0]) == (0, 3)


def test_compare_then_report(run, tmp_path):
    code, out, _ = run("compare in.csv --models warp,threshold --draws 30 -o all.nc --seed 1")
    assert (code, "least held-out error" in out) == (0, True)
    assert run("report all.nc -o all.html")[0] == 0
    assert "Volts · comparison" in (tmp_path / "all.html").read_text()


def test_irregular_positions_and_empty_cells(run, rng):
    table = pd.DataFrame({"when": rng.integers(60, size=80) / 2, "v": rng.normal(size=80)})
    table.loc[7, "v"] = np.nan
    table.to_csv("odd.csv", index=False)
    assert run("denoise odd.csv -o out.csv --x when --model threshold")[0] == 0
    assert_allclose(
        pd.read_csv("out.csv")["estimate"], bl.denoise(table["v"], "threshold", x=table["when"])
    )


def test_the_band_is_the_fits(run):
    assert run("denoise in.csv -o out.csv --model warp --band --seed 1")[0] == 0
    table = pd.read_csv("out.csv")
    assert list(table) == ["t", "Volts", "estimate", "lower", "upper"]
    fitted = bl.fit(table["Volts"], "warp", seed=1).estimate
    for column, name in (("estimate", "mean"), ("lower", "lower"), ("upper", "upper")):
        assert_allclose(table[column], fitted[name])


def test_several_columns_have_a_band_each(run):
    assert run("denoise in.csv -o out.xlsx --model ebayes --band --column 2 --column t")[0] == 0
    names = [f"{kind}_{of}" for of in ("Volts", "t") for kind in ("estimate", "lower", "upper")]
    assert list(pd.read_excel("out.xlsx", engine="openpyxl"))[2:] == names


def test_standard_input_and_output(run, monkeypatch):
    packed = gzip.compress(Path("in.csv").read_bytes())
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(packed)))
    code, out, err = run("denoise - -o - --model threshold")
    assert code == 0
    assert "standard input: column 'Volts': 90 rows" in err
    table = pd.read_csv(io.StringIO(out))
    assert_allclose(table["estimate"], bl.denoise(table["Volts"], "threshold"))


def test_what_would_stop_the_writing_is_found_before_the_work(run, monkeypatch, tmp_path):
    Path("in.csv").write_text("note,v\nbell \a,1.5\nb,2\nc,7\n")
    monkeypatch.setattr("bayeslet.commands.job.denoise", None)
    code, _, err = run("denoise in.csv -o out.xlsx")
    assert code == 1
    assert "cannot write out.xlsx" in err
    assert [path.name for path in tmp_path.iterdir()] == ["in.csv"]

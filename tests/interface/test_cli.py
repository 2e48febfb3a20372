import sys

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

import bayeslet as bl
from bayeslet import cli


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    pd.DataFrame({"t": range(90), "Volts": bl.datasets.ecg()[150:240]}).to_csv(
        "in.csv", index=False
    )

    def run(command):
        monkeypatch.setattr(sys, "argv", ["bayeslet", *command.split()])
        with pytest.raises(SystemExit) as stop:
            cli.main()
        return stop.value.code, *capsys.readouterr()

    return run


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
    ("command", "message"),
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
        ("fit in.csv -o a --report a", "the other output"),
        ("report in.csv -o out.html", "not a saved fit"),
    ],
)
def test_mistakes_get_one_message_and_write_nothing(run, tmp_path, command, message):
    code, _, err = run(command)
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

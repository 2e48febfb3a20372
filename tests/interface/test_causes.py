"""What is refused or doubted names its cause in our own words."""

import errno
import gzip
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import bayeslet as bl
from bayeslet.files import streams


def test_a_small_code_for_gaps_draws_the_warning(tmp_path, rng):
    values = np.where(np.arange(200) % 4, rng.gamma(2, size=200).round(2), -0.99)
    np.savetxt(tmp_path / "in.csv", values, "%.2f", header="rain", comments="")
    with pytest.warns(UserWarning, match=r"pass --missing -0\.99"):
        bl.read(tmp_path / "in.csv")


def test_an_oversized_archive_or_picture_says_so(tmp_path):
    (tmp_path / "in.csv.gz").write_bytes(gzip.compress(b"1\n" * 500_000))
    Image.new("L", (2000, 1000)).save(tmp_path / "in.jpg")
    for name, cause in ("in.csv.gz", "unpacked, .* has 1 MB"), ("in.jpg", "2,000 × 1,000 pixels"):
        with pytest.raises(MemoryError, match=cause) as refusal:
            bl.read(tmp_path / name, memory=0.01)
        assert "Zarr" not in str(refusal.value)


def test_a_full_disk_is_named_with_the_file(command, monkeypatch):
    def full(path, raw):
        raise OSError(errno.ENOSPC, "No space left on device")

    Path("in.csv").write_text("y\n" + "1.5\n2.5\n0.5\n" * 5)
    monkeypatch.setattr(streams, "write_bytes", full)
    assert "cannot write out.csv: the disk is full" in command("denoise in.csv -o out.csv").err
    assert not Path("out.csv").exists()


def test_the_help_says_that_a_formula_runs_as_python(command):
    assert "Python" in command("curves --help").out

"""A long table is judged by a sample, and must come out as if every line had been."""

import gzip
import warnings

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal

import bayeslet as bl
from bayeslet import files
from bayeslet.files.source import Hints
from bayeslet.files.tables import long_text

N = 700
DAYS = pd.date_range("2001-01-01", periods=N).strftime("%Y-%m-%d")
VALUES = np.random.default_rng(0).normal(0, 30, N).round(2)
FORMS = {
    "dated": ("day,y", "{day},{y}", {"x": "day"}),
    "undated": ("day,y", "{day},{y}", {}),
    "german": ("Nr;Ort;Wert", "{i};Köln;{comma}", {"column": "Wert"}),
    "quoted": ('"","site","y"', '"{i}","a, b",{y}', {"column": "y"}),
    "spaced": ("  t      y", "{i:4} {y:8}", {"x": "t"}),
    "tabs": ("y\tz\t", "{y}\t{i}\t", {"column": "y", "missing": "ERR"}),
    "single": ("y", "{y}", {}),
    "bare": ("# made by a logger", "{y}", {"skip": "300-310"}),
}
VALUE_CELLS = [
    "",
    "NA",
    "-",
    "ERR",
    "<0.5",
    "1e3",
    "12%",
    "1,5",
    "1.5",
    "1-2",
    "True",
    '"7"',
    "#N/A",
]
LINES = ["", "# a remark", ",", ",,", "Total,12", "-----", "5", "1,2,3,4,5", '"open', "day,y", " "]


@pytest.fixture(autouse=True)
def small_samples(monkeypatch):
    monkeypatch.setattr(long_text, "_END", 60)
    monkeypatch.setattr(long_text, "_SPREAD", 40)
    monkeypatch.setattr(long_text, "_BLOCK", 3000)


def outcome(path, options, monkeypatch, fewest):
    monkeypatch.setattr(long_text, "FEWEST_LINES", fewest)
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            source = files.read(path, Hints(**options))
        except ValueError as error:
            return None, str(error)
        files.write(out := path.with_name("out.txt"), source.values + 1, source)
    x = None if source.x is None else source.x.tolist()
    said = [str(each.message) for each in caught]
    return source.original, (source.values.tobytes(), x, source.notes, said, out.read_text())


def variants(form, rng):
    heading, pattern, _ = FORMS[form]

    def line(i, y):
        return pattern.format(i=i + 1, day=DAYS[i], y=y, comma=str(y).replace(".", ","))

    lines = [heading, *map(line, range(N), VALUES)]
    yield lines
    yield ["A title", "", *lines, "", "Source: a survey of ours"]
    yield [*lines, f",{VALUES.sum():.2f}"]
    for changes in ([line(333, cell) for cell in VALUE_CELLS], LINES):
        for change in changes:
            changed = lines.copy()
            for at in rng.integers(100, 600, 2):
                changed[at] = change
            yield changed


@pytest.mark.parametrize("form", FORMS)
def test_a_sample_reads_and_writes_what_all_lines_would(form, tmp_path, monkeypatch, rng):
    path, sampled = tmp_path / "in.txt", []
    for lines in variants(form, rng):
        path.write_bytes("\r\n".join(lines).encode())
        table, found = outcome(path, FORMS[form][2], monkeypatch, 0)
        assert found == outcome(path, FORMS[form][2], monkeypatch, 10**9)[1]
        sampled.append(isinstance(table, long_text.LongTable))
    assert sampled[0]
    assert sum(sampled) > 5


def test_millions_of_lines_are_read_within_the_budget_or_refused(tmp_path):
    (path := tmp_path / "ones.csv.gz").write_bytes(gzip.compress(b"1\n" * 2_000_000))
    assert_array_equal(bl.read(path, memory=0.2), np.ones(2_000_000))
    with pytest.raises(MemoryError, match="a table of 2,000,000 lines needs"):
        bl.read(path, memory=0.1)

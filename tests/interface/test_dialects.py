"""Random tables in random dialects are read exactly or refused, and never misread."""

import gzip
import random
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest

import bayeslet as bl
from bayeslet import files
from bayeslet.files.source import Hints

# A first line such as 0 or 2022, over values just like it, is read with a warning.
pytestmark = pytest.mark.filterwarnings("ignore:.*far from the rest", "error:.*is read as data")

NAMES = ["temp", "flow", "Air pressure", "PM2.5", "a", "b", "V", "error", "größe", "rate (1/s)"]
WORDS = ["north", "south", "Max", "east side", "lab, new", 'a "b"', "west", "Lyon", "x"]


class Written(NamedTuple):
    raw: bytes
    columns: dict  # the values, by the name or number that asks for them
    numbered: list  # names that the columns have in any case
    answers: dict  # the options that say everything about the layout


def labels(pick, kind, n):
    dates = pd.date_range("2023-12-25", periods=n, freq="D" if kind != "time" else "17min")
    return {
        "counter": [str(i + 1) for i in range(n)],
        "year": [str(1950 + i) for i in range(n)],
        "date": list(dates.strftime(pick.choice(["%Y-%m-%d", "%d.%m.%Y", "%m/%d/%Y", "%Y%m%d"]))),
        "time": list(dates.strftime(pick.choice(["%H:%M", "%Y-%m-%d %H:%M:%S"]))),
        "id": [f"{pick.choice('SSSS#')}{i}" for i in range(n)],
        "word": [pick.choice(WORDS) for _ in range(n)],
    }[kind]


def cells_of(pick, n, decimal, gap):
    """A column's values and their text."""
    form = pick.choice(["{:.0f}", "{:.1f}", "{:.2f}", "{:.3f}", "{:g}", "{:.4e}", "{:.1f}%"])
    level, spread = pick.choice([(0, 1), (15, 3), (1000, 300), (2000, 30), (-40, 9), (3, 2)])
    texts = [form.format(pick.gauss(level, spread)) for _ in range(n)]
    values = np.array([float(text.rstrip("%")) for text in texts])
    for at in pick.sample(range(n), pick.choice([0, 0, 1, n // 4])):
        values[at] = np.nan
    return values, [
        gap if np.isnan(v) else t.replace(".", decimal) for v, t in zip(values, texts, strict=True)
    ]


def lines_of(pick, rows, layout):
    def quoted(cell):
        needed = '"' in cell or (layout if len(layout) == 1 else " ") in cell
        return '"' + cell.replace('"', '""') + '"' if needed or always else cell

    always = len(layout) == 1 and pick.random() < 0.1
    rows = [[quoted(cell) for cell in row] for row in rows]
    if len(layout) == 1:
        gap = layout + " " * (layout in ",;" and pick.random() < 0.15)
        end = [layout * (layout != " " and pick.random() < 0.1) for _ in "hb"]
        return [gap.join(row) + end[at > 0] for at, row in enumerate(rows)]
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    justify = str.rjust if layout == "right" else str.ljust
    return ["  ".join(map(justify, row, widths)).rstrip() for row in rows]


def random_table(seed):
    pick = random.Random(seed)
    n, count = pick.choice([9, 20, 40]), pick.choice([1, 1, 2, 3])
    layout = pick.choice([",", ",", ";", "\t", "|", " ", "right", "left"])
    decimal = pick.choice("..,")
    gap = pick.choice(["", "", "NA", "NaN", "#N/A", "-", "#REF!", "<5", "ND", "-999"])
    kind = pick.choice([None, None, "counter", "year", "date", "time", "id", "word"])
    values, columns = zip(*(cells_of(pick, n, decimal, gap) for _ in range(count)), strict=True)
    rows = [
        list(row) for row in zip(*[labels(pick, kind, n)] if kind else [], *columns, strict=True)
    ]
    # A first or last row of nothing is in no file told from a blank line around the table.
    if (
        not any(rows[0])
        or not any(rows[-1])
        or ((layout == " " or len(layout) > 1) and len(rows[0]) > 1 and not all(map(any, rows)))
    ):
        return random_table(seed + 10**6)

    style = pick.choice(["none", "names", "names", "names", "units", "comment", "years", "pandas"])
    names = {
        "years": [str(2022 + i) for i in range(count)],
        "pandas": [str(i) for i in range(count)],
    }.get(style) or pick.sample(NAMES, count)
    heading = [["" if style == "pandas" else "when"] * bool(kind) + names] * (style != "none")
    heading += [["s"] * bool(kind) + pick.sample(["mV", "(kg)", "m/s", "degC"], count)] * (
        style == "units"
    )
    summary = [["Mean"] + ["1"] * count] * (bool(kind) and pick.random() < 0.2)
    lines = lines_of(pick, heading + rows + summary, layout)
    if style == "comment":
        lines[0] = "# " + lines[0]
    if pick.random() < 0.2:
        lines.insert(pick.randrange(len(heading) + 1, len(lines)), "# recalibrated the sensor here")
    above = pick.choice(
        [[], [], ["# logger 7, started by hand"], ["Export of run 7: all channels", ""]]
    )
    text = pick.choice(["\n", "\r\n", "\r"]).join([*above, *lines, *[""] * pick.randrange(2)])
    raw = text.encode(pick.choice(["utf-8", "utf-8", "utf-8-sig", "utf-16", "cp1252"]))

    numbered = [f"column_{i + 1 + bool(kind)}" for i in range(count)]
    asked = numbered if style == "none" else names
    answers = {
        "header": "none" if style == "none" else len(above) + 1,
        "skip": [str(len(above))] + [f"{len(above) + len(lines)}-"] * bool(summary),
        "delimiter": layout if len(layout) == 1 and layout != " " else None,
        "decimal": decimal,
        "comment": "# ",
        "missing": [gap, "Max"],
    }
    packed = gzip.compress(raw) if pick.random() < 0.1 else raw
    return Written(packed, dict(zip(asked, values, strict=True)), numbered, answers)


def outcomes(path, table, **options):
    """For each column, whether it was read. Reading it wrongly fails the test."""
    path.write_bytes(table.raw)
    unasked = [(None, values) for values in table.columns.values()] * (len(table.columns) == 1)
    for name, values in [*table.columns.items(), *unasked * (not options.get("header"))]:
        try:
            with warnings.catch_warnings():
                warnings.filterwarnings("ignore", ".*only bounds")
                read = bl.read(path, name, **options)
            found = np.where(read.attrs.get("censored", 0), np.nan, read)  # <5 is among the gaps
        except (ValueError, UserWarning) as error:
            if "not a complete" in str(error):  # the reader has tripped, and names no cause
                raise
            yield False
        else:
            np.testing.assert_array_equal(found, values, f"{name!r} of {table.raw}")
            yield True


def test_tables_are_read_exactly_or_refused(tmp_path):
    read = []
    for seed in range(1000):
        table = random_table(seed)
        declared = {"missing": "-999"} if "-999" in table.answers["missing"] else {}
        read += outcomes(tmp_path / "table.txt", table, **declared)
    assert np.mean(read) > 0.75  # a reader that refused everything would be of no use


def test_the_options_settle_what_is_in_doubt(tmp_path):
    for seed in range(500):
        table = random_table(seed)
        table = table._replace(
            columns=dict(zip(table.numbered, table.columns.values(), strict=True))
        )
        assert all(outcomes(tmp_path / "table.txt", table, **table.answers)), table


@pytest.mark.parametrize("suffix", ["csv", "tsv", "txt", "xlsx"])
def test_the_output_reads_back(tmp_path, suffix):
    for seed in range(100):
        table = random_table(seed)
        (tmp_path / "in.txt").write_bytes(table.raw)
        name, values = table.numbered[0], next(iter(table.columns.values()))
        source = files.read(tmp_path / "in.txt", Hints(name, **table.answers))
        estimate = np.nan_to_num(values) + 1 / 3
        files.write(out := tmp_path / f"out.{suffix}", estimate, source)
        said = {"header": table.answers["header"], "comment": "# ", "missing": "Max"}
        if said["header"] == "none":
            del said["header"]
        np.testing.assert_allclose(bl.read(out, "estimate", **said), estimate, err_msg=str(table))

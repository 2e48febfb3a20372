import numpy as np
import pytest
from numpy.testing import assert_array_equal

from bayeslet import files
from bayeslet.files.source import Hints

VALUES = [1.5, -2.25, 1000.0, 0.125]
CLEAN = "t,v\n1,1.5\n2,-2.25\n3,1000\n4,0.125\n"


def read(tmp_path, content, **hints):
    path = tmp_path / "data.csv"
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return files.read(path, Hints(**hints))


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(
            CLEAN.replace("t", "°é").encode(e)
            for e in ("utf-8-sig", "utf-16", "utf-16-be", "cp1252")
        ),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n\n")),
        *(CLEAN.replace(",", gap) for gap in ("\t", "   ", ", ", "|")),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Run 7\n\n# a comment, with a comma\n" + CLEAN + "# the end\n",
        "Run 7,\n,\n" + CLEAN,
        CLEAN.replace("t,v", "t,v\ns,mV"),
        "day,v\n,-\nMon,1.5\nTue,-2.25\nWed,1000\nThu,0.125\n",
        CLEAN.replace("-2.25", "2.25-"),
        CLEAN.replace("t,v", "# t,v"),
        CLEAN.replace("t,v\n", ""),
        CLEAN + "Total,999.375\n",
        "```\n" + CLEAN.replace("1.5", "１．５") + "```\n",
        CLEAN.replace("1000", '"1,000.0"').replace("-", "−"),
        "v\n1.5\n-2.25\n1e3\n.125\n\n",
        "1.5\n-2.25\n1.0D+03\n0.125",
        "v\n1,5\n-2,25\n1000\n0,125\n",
        '"v"\n"1" 1.5\n"2" -2.25\n"3" 1000\n"4" 0.125\n',
        '"","v"\n"1",1.5\n"2",-2.25\n"3",1000\n"4",0.125\n',
        ",0\n0,1.5\n1,-2.25\n2,1000\n3,0.125\n",
        'note,v\n"a, b",1.5\n"c\nd",-2.25\n,1000\n#1,0.125\n'.replace("#1", "e"),
    ],
)
def test_a_table_as_people_save_it(tmp_path, content):
    assert_array_equal(read(tmp_path, content).values, VALUES)


@pytest.mark.parametrize("gap", ["", "-", "NA", "n/a", "#N/A", "NaN", '""'])
@pytest.mark.parametrize(
    "layout",
    ["v\n{0}\n2\n{0}\n5\n", "t,v\n1,{0}\n2,2\n3,{0}\n4,5\n", "t,v\na,{0}\nb,2\nc,{0}\nd,5\n"],
)
def test_a_missing_value_keeps_its_place(tmp_path, layout, gap):
    source = read(tmp_path, layout.format(gap), column="V")
    assert_array_equal(source.values, [np.nan, 2, np.nan, 5])


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("a,b\n1,5\n7,2\n3,3\n", "choose one of 'a', 'b'"),
        (CLEAN.replace("1000", "oops"), "line 4, column 'v': 'oops'"),
        (CLEAN.replace("1.5", "oops"), "line 2, column 'v': 'oops'"),
        (CLEAN.replace("1000", "1,000"), "line 4 has 3 cells"),
        ('v\n"1,234"\n"2,345"\n', "--decimal"),
        ("t;v\n1;1.234-\n2;2.345\n3;1.111\n", "--decimal"),
        ("v\nabout 1.5\n2\n3\n", "line 2, column 'v'"),
        ("", "no data"),
        ("t,v\n", "no column of numbers"),
        (b"\x89PNG\0\0\1" * 3 + b"x" * 99, "not a text file"),
    ],
)
def test_doubt_is_named(tmp_path, content, message):
    with pytest.raises(ValueError, match=message):
        read(tmp_path, content)


def test_output_keeps_the_inputs_cells_and_ways(tmp_path):
    source = read(
        tmp_path, "# é\nid;note;v\n007;=A1;1,50\n008;a b;-2,5\n".encode("cp1252"), column="v"
    )
    files.write(out := tmp_path / "out.csv", np.array([1.25, -2.0]), source)
    expected = "# é\nid;note;v;estimate\n007;'=A1;1,50;1,25\n008;a b;-2,5;-2,0\n"
    assert out.read_bytes() == expected.encode("cp1252")

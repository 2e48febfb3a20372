import numpy as np
import pytest
from numpy.testing import assert_array_equal

import bayeslet as bl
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


@pytest.mark.parametrize(
    ("content", "hints", "values"),
    [
        ("a,b,\n1.5,7\n2,9\n4,8\n", {"column": "a"}, [1.5, 2, 4]),
        ("a,b\n1.5,7,\n2,9,odd\n4,8,\n", {"column": "a"}, [1.5, 2, 4]),
        ("a,b,c\n1.5,7\n2,9,3\n4,8\n", {"column": "c"}, [np.nan, 3, np.nan]),
        ("s1\ts2\ngeneA\t1.5\t7\ngeneB\t2\t9\ngeneC\t4\t8\n", {"column": "s1"}, [1.5, 2, 4]),
        ("id,v\n#1,1.5\n#2,2\n#3,4\n", {}, [1.5, 2, 4]),
        ("id,400,410,420,430,440\na,1,5,2,6,3\nb,4,1,7,2,9\n", {"column": "420"}, [2, 7]),
        ("Monat;v\nDez 2023;1,5\nJan 2024;2\nFeb 2024;4\nMär 2024;3\n", {}, [1.5, 2, 4, 3]),
        ("a,v\n7,1.5\n#¡REF!,2\n3,4\n", {"column": "v"}, [1.5, 2, 4]),
        ("v,\n1.5,\n2,\n4,\n2.5,mean\n", {}, [1.5, 2, 4]),
        ("NA,\n1.5\n2\n4\n3\n", {}, [np.nan, 1.5, 2, 4, 3]),
        ("day 2022\n20231225 941,7\n20231226 619,4\n20231227 739,9\n", {}, [941.7, 619.4, 739.9]),
        ("id,t,v\na,1,1.5\nb,2,2\nc,3,4\nd,4,3\nMean,2.5,2.6\nMax,4,4\n", {}, [1.5, 2, 4, 3]),
        ("#,v\n1,1.5\n2,2\n3,4\n", {"column": "v", "x": "#"}, [1.5, 2, 4]),
        ("v\n1.5\n#NAME?\n4\n", {}, [1.5, np.nan, 4]),
        ("t,v\n1,1.5\n,\n2,2\n3,4\n,\n", {}, [1.5, 2, 4]),
        ("t,v\n1,1.5\n,\n3,2\n4,4\n", {}, [1.5, np.nan, 2, 4]),
        ("t,v\n1,1.5\n,\n3,2\n4,4\n", {"x": "t"}, [1.5, 2, 4]),
        ("t  v\n-- ---\n1  1.5\n2  2\n3  4\n", {"header": 1}, [1.5, 2, 4]),
        (
            "site      v   w\nNew York  1.5 7\nRome          9\nOslo      4   8\n",
            {"column": "w"},
            [7, 9, 8],
        ),
        ("when v\n2024-01-01 06:00 1.5\n2024-01-01 07:00 2\n", {"x": "when"}, [1.5, 2]),
        ("1950 5,41\n1951 1,52\n1952 3,28\n", {}, [5.41, 1.52, 3.28]),
        ('v\n"$1,200.50"\n-$3.10\n0\n', {}, [1200.5, -3.1, 0]),
        ("t,v\n1,1.5\n2,2\n3,4\n\nSource: the lab\n", {}, [1.5, 2, 4]),
        ("t,v\n1,1.5\n2,2\n3,4\n4,3\n5,2\n,12.5\n", {}, [1.5, 2, 4, 3, 2]),
        ("t,v\n1,1.5\n2,2\n3,4\nn,3\nMin,1.5\nStd dev,1.3\n", {}, [1.5, 2, 4]),
        (
            "Price,Close,High\nTicker,AA,AA\nDate,,\n2024-01-01,1.5,2\n2024-01-02,4,5\n",
            {"column": "High"},
            [2, 5],
        ),
        (
            "TOA5,CR1000\nTIMESTAMP,RECORD,AirT\nTS,RN,Deg C\n,,Avg\n"
            "2024-01-01 00:00,1,1.5\n2024-01-01 01:00,2,4\n",
            {"column": "AirT"},
            [1.5, 4],
        ),
    ],
)
def test_every_row_keeps_its_place_and_its_column(tmp_path, content, hints, values):
    assert_array_equal(read(tmp_path, content, **hints).values, values)


@pytest.mark.parametrize(
    ("content", "asked", "answer", "values"),
    [
        (
            "t,v\n1,1.5\n#2,9\n3,4\n4,2\n",
            "--comment '#' or",
            {"comment": "#", "column": "v"},
            [1.5, 4, 2],
        ),
        (
            "t,v\n1,1.5\n#2,9\n3,4\n4,2\n",
            "--comment none",
            {"comment": "none", "column": "v"},
            [1.5, 9, 4, 2],
        ),
        ("site,2024\nLyon,1.5\nRome,2.5\nOslo,4.5\n", "--header 1", {"header": 1}, [1.5, 2.5, 4.5]),
        ("0\n1.5\n2.5\n4.5\n", "--header none", {"header": "none"}, [0, 1.5, 2.5, 4.5]),
        (
            "v\nbroken\n1.5\n2\n",
            "--header 1 if it is data",
            {"header": 1, "missing": "broken"},
            [np.nan, 1.5, 2],
        ),
        (
            "v\n1.5\n#####\n2\n",
            "--comment none",
            {"comment": "none", "missing": "#####"},
            [1.5, np.nan, 2],
        ),
        ("id,v\n" + "a,1\nb,3\n" * 4 + ",7\n", "--skip 10-,", {"skip": "10-"}, [1, 3] * 4),
        ("id,v\n" + "a,1\nb,3\n" * 4 + ",7\n", "--missing ''", {"missing": ""}, [1, 3] * 4 + [7]),
        ("id,v\n" + "a,1\nb,3\n" * 4 + "\nSpread,2\n", "--skip 11-,", {"skip": "11-"}, [1, 3] * 4),
        ("v\nND\n1.5\n2\n", "--missing 'ND'", {"missing": "nd"}, [np.nan, 1.5, 2]),
        ("t,v\n1,1.5\n2,2\nTotal,3.5\n3,4\n4,1\n", "--skip 4-4", {"skip": "4-4"}, [1.5, 2, 4, 1]),
        ("t,v\n1,1.5\n2,2\n3,4\nMedel,2.5\n", "--skip 5-5", {"skip": "5-"}, [1.5, 2, 4]),
        (
            "state,v\nND,1.5\nOH,2\nRI,3\nSD,4\n",
            "--missing 'SD'",
            {"missing": "SD"},
            [1.5, 2, 3, 4],
        ),
        (
            "a b c\n1 5.25 7\n20 2\n3 4 80.5\n",
            "--delimiter space",
            {"delimiter": "space", "column": "b"},
            [5.25, 2, 4],
        ),
        ("Site 1,15\nSite 2,27\nSite 3,11\n", "--delimiter ,", {"delimiter": ","}, [15, 27, 11]),
        ('id,v\n"a,1.5\nb,2\nc",4\nd,3\ne,7\n', "--skip 2-2", {"skip": "2-2"}, [2, 4, 3, 7]),
        ("t,v\n1,1.5 mV\n2,2 mV\n3,4 mV\n", "--column", {"column": "t"}, [1, 2, 3]),
        ("v\n15%\n0.2\n12%\n", "mixes units", {"missing": "0.2"}, [15, np.nan, 12]),
    ],
)
def test_the_option_that_an_error_names_settles_it(tmp_path, content, asked, answer, values):
    with pytest.raises(ValueError, match=asked):
        read(tmp_path, content)
    assert_array_equal(read(tmp_path, content, **answer).values, values)


def test_names_are_never_matched_with_columns_by_a_guess(tmp_path):
    content = "t,v\n1,1.5,7\n2,2,9\n3,4,8\n"
    with pytest.raises(ValueError, match="2 names for 3 columns: pass --column column_1"):
        read(tmp_path, content, column="v")
    assert_array_equal(read(tmp_path, content, column="column_2").values, [1.5, 2, 4])


def test_a_first_line_that_is_like_the_data_is_read_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="line 1 .0. is read as data"):
        assert_array_equal(read(tmp_path, "0\n3\n0\n1\n").values, [0, 3, 0, 1])


def test_every_line_comes_back_in_its_place(tmp_path):
    content = "Run 7\n\nt,v\ns,mV\n1,1.5\n# new battery\n2,2\n3,9\n4,4\nMean,2.5\n"
    source = read(tmp_path, content, skip="8-8", column="v")
    files.write(tmp_path / "out.csv", np.array([1.0, 2, 3]), source)
    assert (tmp_path / "out.csv").read_text() == (
        "Run 7\n\nt,v,estimate\ns,mV,\n1,1.5,1.0\n# new battery\n"
        "2,2,2.0\n3,9,\n4,4,3.0\nMean,2.5,\n"
    )
    assert source.notes[:-1] == (
        "line 1 left out as a title",
        "line 4 left out as part of the heading",
        "line 6 left out as a comment",
        "line 10 left out as a summary",
    )


def test_a_whole_table_with_its_text(tmp_path):
    (tmp_path / "in.csv").write_text("id;group;dose;n\n007;a;1,5;3\n008;;NA;4\n009;NA;2;5\n")
    frame = files.read_frame(tmp_path / "in.csv")
    assert list(frame["id"]) == ["007", "008", "009"]
    assert list(frame["group"].fillna("gap")) == ["a", "gap", "NA"]
    assert_array_equal(frame["dose"], [1.5, np.nan, 2])
    assert_array_equal(frame["n"].to_numpy(), np.array([3, 4, 5]), strict=True)


@pytest.mark.parametrize(
    ("times", "expected"),
    [
        (("2024-03-01T06:00+02:00", "2024-03-01T07:00+02:00"), "2024-03-01 07:00:00+02:00"),
        (("2024-03-31T01:00+01:00", "2024-03-31T03:00+02:00"), "2024-03-31 01:00:00+00:00"),
        (("202312", "202401"), "2024-01-01 00:00:00"),
        (("11:30 PM", "12:15 AM"), "1 days 00:15:00"),
    ],
)
def test_times(tmp_path, times, expected):
    (tmp_path / "in.csv").write_text("when,v\n{},1.5\n{},2\n".format(*times))
    assert str(bl.read(tmp_path / "in.csv", x="when").index[1]) == expected


def test_a_code_for_gaps_is_noticed_among_large_values(tmp_path):
    with pytest.warns(UserWarning, match="pass --missing -999$"):
        read(tmp_path, "v\n20\n4100\n-999\n870\n")

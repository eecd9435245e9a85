"""Risk tables and covariate tables, as people save them."""

import warnings
import zipfile
from fractions import Fraction

import numpy as np
import openpyxl
import pandas as pd
import pytest

from gametheory_sd import GameError, read_game, read_table, solve
from gametheory_sd.io.source import MAX_BYTES, ReadingWarning
from gametheory_sd.io.tables import read_matrix

pytestmark = pytest.mark.filterwarnings("error::gametheory_sd.io.source.ReadingWarning")

CLEAN = "rule,rain,sun\ncafé,1.5,1200.25\nleave,10,-0.5\n"
VALUES = [[1.5, 1200.25], [10, -0.5]]


@pytest.fixture
def write(tmp_path):
    def write(content, name="table.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return write


def assert_clean(matrix):
    assert matrix.values.tolist() == VALUES
    assert (matrix.rules, matrix.theta) == (["café", "leave"], ["rain", "sun"])


SAME = {
    "clean": CLEAN,
    "mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 unmarked": CLEAN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "decomposed accent": CLEAN.replace("é", "e\u0301"),
    "terminal colours": CLEAN.replace("leave", "\x1b[32mleave\x1b[0m"),
    "windows lines": CLEAN.replace("\n", "\r\n"),
    "mac lines": CLEAN.replace("\n", "\r"),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "thousands points": "rule;rain;sun\ncafé;1,5;1.200,25\nleave;10;-0,5\n",
    "thousands spaces": "rule;rain;sun\ncafé;1,5;1\u00a0200,25\nleave;10;-0,5\n",
    "thousands commas": CLEAN.replace("1200.25", '"1,200.25"'),
    "quoted decimal commas": 'rule,rain,sun\ncafé,"1,5","1200,25"\nleave,10,"-0,5"\n',
    "spaces as delimiter": CLEAN.replace(",", "   "),
    "stray spaces": CLEAN.replace(",", " , ").replace("\n", " \n"),
    "title": "Risks of 2024\n" + CLEAN,
    "padded title": "Risks,,\n,,\n" + CLEAN,
    "title with commas": "Risks, by rule, by weather\n\n" + CLEAN,
    "export details": "Exported,2024-05-01\nRows,2\n" + CLEAN,
    "group names": ",Weather,\n" + CLEAN,
    "comment": "# two rules\n" + CLEAN + "# the end\n",
    "declared delimiter": "sep=|\n" + CLEAN.replace(",", "|"),
    "empty rows": CLEAN.replace("\n", "\n\n,,\n  \n"),
    "empty columns": ",rule,rain,,sun,\n,café,1.5,,1200.25,\n,leave,10,,-0.5,\n",
    "empty corner": CLEAN.removeprefix("rule"),
    "no corner, from R": CLEAN.removeprefix("rule,"),
    "row count, from R": '"","rule","rain","sun"\n"1","café",1.5,1200.25\n"2","leave",10,-0.5\n',
    "labels last": "rain,sun,rule\n1.5,1200.25,café\n10,-0.5,leave\n",
    "other numerals": "rule,rain,sun\ncafé,3/2,1.20025E+3\nleave,1000%,−.5\n",
}


@pytest.mark.parametrize("content", SAME.values(), ids=SAME)
def test_reads_as_the_clean_file(write, content):
    assert_clean(read_matrix(write(content)))


def test_code_pages(write):
    with pytest.warns(ReadingWarning, match="Windows-1252.* --encoding"):
        assert_clean(read_matrix(write(CLEAN.encode("cp1252"))))
    path = write(CLEAN.replace("café", "зонт").encode("cp1251"))
    with pytest.warns(ReadingWarning, match="Windows-1252.* --encoding"):
        assert read_matrix(path).account["Encoding"] == "cp1252"
    assert read_matrix(path, encoding="cp1251").rules == ["зонт", "leave"]
    with pytest.raises(GameError, match="line 2 is not utf-8"):
        read_matrix(path, encoding="utf-8")
    with pytest.raises(GameError, match="not the name of a text encoding"):
        read_matrix(path, encoding="klingon")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_short_table_of_symbols_keeps_its_encoding(write, encoding):
    for label in ("€5", "§", "± ½", "é", "“a” – µ"):
        with warnings.catch_warnings(action="ignore"):
            matrix = read_matrix(write(f"rule,a\n{label},€4\nb,€1\n".encode(encoding)))
        assert (matrix.rules, matrix.values.tolist()) == ([label, "b"], [[4], [1]])


def test_footnotes_and_remarks_are_skipped_aloud(write):
    with pytest.warns(ReadingWarning, match="Column 4"):
        assert_clean(read_matrix(write(CLEAN.replace("sun", "sun,Notes").replace("25", "25,new"))))
    with pytest.warns(ReadingWarning, match="Row 5"):
        assert_clean(read_matrix(write(CLEAN + "\nSource: our survey\n")))


@pytest.mark.parametrize(
    ("content", "values", "rules", "theta"),
    [
        ("7", [[7]], None, None),
        ("1,2\n3,4", [[1, 2], [3, 4]], None, None),
        ("1\n2\n3", [[1], [2], [3]], None, None),
        ("1,2,3", [[1, 2, 3]], None, None),
        ("Title\n1,2\n3,4", [[1, 2], [3, 4]], None, None),
        ("1.0e+00 2.0e+00\n3.0e+00 4.0e+00", [[1, 2], [3, 4]], None, None),
        ("a,b\n1,2\n3,4", [[1, 2], [3, 4]], None, ["a", "b"]),
        ("a\n1\n2", [[1], [2]], None, ["a"]),
        (",a\nx,1\ny,2", [[1], [2]], ["x", "y"], ["a"]),
        ("Title\n,a\nx,1\ny,2", [[1], [2]], ["x", "y"], ["a"]),
        ("d1,1,2\nd2,3,4", [[1, 2], [3, 4]], ["d1", "d2"], None),
        ("take,1,1\nleave,3,0", [[1, 1], [3, 0]], ["take", "leave"], None),
        (",0,1\n0,5,6\n1,7,8", [[5, 6], [7, 8]], ["0", "1"], ["0", "1"]),
        ("rule,0.1,0.9\nx,5,6", [[5, 6]], ["x"], ["0.1", "0.9"]),
        ("threshold,lo,hi\n-1,5,6", [[5, 6]], ["-1"], ["lo", "hi"]),
        ("rule,a,a\nNA,1,2\nNA,3,4", [[1, 2], [3, 4]], ["NA", "NA (2)"], ["a", "a (2)"]),
        ('rule,"a, b",c\n"x\ny; z",1,2', [[1, 2]], ["x y; z"], ["a, b", "c"]),
        (
            "rule,a,b\nx,1,2\ny,3,4\ntotal,9,1",
            [[1, 2], [3, 4], [9, 1]],
            ["x", "y", "total"],
            ["a", "b"],
        ),
    ],
)
def test_labels_present_or_absent(write, content, values, rules, theta):
    matrix = read_matrix(write(content))
    assert (matrix.values.tolist(), matrix.rules, matrix.theta) == (values, rules, theta)


@pytest.mark.parametrize(
    ("content", "option", "answers"),
    [
        ("dose,0,1\nlow,5,6", "header", {True: [[5, 6]], False: [[0, 1], [5, 6]]}),
        ("0,1,2,3,4\n5,1,5,1,5", "header", {True: [[5, 1, 5, 1, 5]]}),
        ("c,a\n1,7\n2,5\n3,7\n4,5\n5,2", "labels", {True: [[7], [5], [7], [5], [2]]}),
        ('a,b\n"1,250",2', "decimal", {",": [[1.25, 2]], ".": [[1250, 2]]}),
        ("a;b\n1.250;2,5", "decimal", {",": [[1250, 2.5]]}),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(write, content, option, answers):
    path = write(content)
    with pytest.raises(GameError, match=f"ambiguous.*--{option}"):
        read_matrix(path)
    for answer, values in answers.items():
        assert read_matrix(path, **{option: answer}).values.tolist() == values


@pytest.mark.parametrize(
    ("content", "flag", "values"),
    [
        ("c,a,b\n1,70,5\n2,55,9\n3,70,4", "--labels", [[1, 70, 5], [2, 55, 9], [3, 70, 4]]),
        ("a;b\n1,250;2", "--decimal", [[1.25, 2]]),
    ],
)
def test_a_likely_reading_is_announced(write, content, flag, values):
    with pytest.warns(ReadingWarning, match=flag):
        assert read_matrix(write(content)).values.tolist() == values


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        (" \n,,\n", "empty"),
        ("rule,a,b\n", "no rows"),
        ("Hello\n", "no table"),
        ("rule,a,b\n\nx,1,oops\n", r"row 3, column 3 \('b'\): 'oops' is not a number"),
        ("rule,a,b\nx,1,1_0\n", "row 2, column 3"),
        ("rule,a,b\nx,1,1/0\n", "row 2, column 3"),
        ("rule,a,b\nx,1,1e999\n", "row 2, column 3.*finite"),
        ("rule,a,b\nx,,2\ny,1,2", "row 2, column 2.*empty"),
        ("rule,a,b\nx,1,2\ny\n", "row 3, column 2"),
        ("rule,a,b\n,kg,kg\nx,1,2\n", "row 2, column 2.*'kg'"),
        ("rule,a,b\nx,oops,oops\ny,1,2\n", "row 2, column 2"),
        ("rule,a,b\nx,1,2\ny,1,2,3\nz,1,2\n", "row 3, column 4"),
        ("rule;a;b\nx;1,5;2.5\n", "row 2, column 3.*decimal mark"),
        ("nan,2\n3,4\n", "row 1, column 1.*finite"),
        ("nan,nan\n3,4\n", "row 1, column 1.*finite"),
        ("1,oops\n3,4\n", "row 1, column 2"),
        ("1,2\noops,4\n5,6\n", "row 2, column 1"),
        ("1,2\n3\n", "row 2, column 2"),
        ("1\n2,3\n4,5\n", "row 1, column 2"),
        ("rule,a,b\nx,1,2\ny,3,4\nTotal,4,6\n", "last row.*adds up"),
        ("rule,a,b,Sum\nx,1,2,3\ny,3,4,7\n", "last column.*adds up"),
        ("0," * 2_100_000, "too large"),
        ("0\n" * 2_100_000, "too large"),
        (b"\xd0\xcf\x11\xe0", "old or encrypted Excel"),
    ],
    ids=lambda value: repr(value[:30]),
)
def test_errors_name_the_file_and_the_place(write, content, message):
    with pytest.raises(GameError, match=f"table.csv: .*{message}"):
        read_matrix(write(content))


def test_a_huge_or_missing_file_is_refused(tmp_path):
    path = tmp_path / "huge.csv"
    with pytest.raises(GameError, match="cannot read"):
        read_game(path)
    with path.open("wb") as file:
        file.truncate(MAX_BYTES + 1)
    with pytest.raises(GameError, match="too large"):
        read_game(path)


def test_fractions_stay_exact(write):
    assert read_matrix(write("2/3,0.1")).values.tolist() == [[Fraction(2, 3), Fraction(1, 10)]]
    assert read_matrix(write("0.1"), exact=True).values[0, 0] == Fraction(1, 10)


def test_floats_survive_bit_for_bit(tmp_path):
    rng = np.random.default_rng(0)
    values = rng.normal(size=(9, 9)) * 10.0 ** rng.integers(-300, 300, (9, 9))
    pd.DataFrame(values).to_csv(tmp_path / "a.csv")
    pd.DataFrame(values).to_csv(tmp_path / "b.csv", sep=";", decimal=",")
    np.savetxt(tmp_path / "c.txt", values, header="made by NumPy")
    np.save(tmp_path / "d.npy", values)
    for path in tmp_path.iterdir():
        assert np.array_equal(read_matrix(path).values, values)


def test_payoffs_become_risks(write):
    path = write("3,1\n2,2")
    assert solve(read_game(path)).value == pytest.approx(2)
    assert solve(read_game(write("3,1\n4,2"), maximize=True)).value == pytest.approx(-2)


def test_workbook(tmp_path):
    book, path = openpyxl.Workbook(), tmp_path / "risks.xlsx"
    for row in [["Our risks"], [], [None, "rule", "rain", "sun"]]:
        book.active.append(row)
    book.active.append([None, "café", 1.5, "1200.25"])
    book.active.append([None, "leave", 10, -0.5])
    other = book.create_sheet("other")
    other["A1"] = "Read me"
    book.save(path)
    assert_clean(read_matrix(path))

    other["A1"] = 7
    book.save(path)
    with pytest.raises(GameError, match="'Sheet', 'other'.*--sheet"):
        read_matrix(path)
    with pytest.raises(GameError, match="no sheet 'third'"):
        read_matrix(path, sheet="third")
    assert read_matrix(path, sheet="other").values.tolist() == [[7]]


def test_a_workbook_that_unpacks_past_the_limit_is_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "big.xlsx", "w") as archive:
        archive.writestr("sheet.xml", "")
        archive.filelist[0].file_size = MAX_BYTES + 1
    with pytest.raises(GameError, match="too large"):
        read_matrix(tmp_path / "big.xlsx")


@pytest.mark.parametrize("version", [114, 118])
@pytest.mark.parametrize("with_count", [False, True])
def test_stata(tmp_path, version, with_count):
    frame = pd.DataFrame({"rule": ["café", "leave"], "rain": [1.5, 10], "sun": [1200.25, -0.5]})
    frame.to_stata(tmp_path / "risks.dta", version=version, write_index=with_count)
    assert_clean(read_matrix(tmp_path / "risks.dta"))


@pytest.mark.parametrize(
    ("array", "message"),
    [
        (np.array([[{}]]), "not a NumPy array of numbers"),
        (np.ones(3), r"shape \(3,\)"),
        (np.ones((2, 2), complex), "complex"),
        (np.array([[1, 2], [np.nan, 4]]), "row 2, column 1"),
    ],
)
def test_bad_arrays(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(GameError, match=message):
        read_matrix(tmp_path / "a.npy")


def test_covariates_keep_their_gaps_and_words(write):
    table = read_table(write("Sites\nstate;income;region;size\n Ohio ;1,5;east;\nUtah;NA;west;3\n"))
    expected = pd.DataFrame(
        {"income": [1.5, np.nan], "region": ["east", "west"], "size": [np.nan, 3]},
        pd.Index(["Ohio", "Utah"], name="state"),
    )
    pd.testing.assert_frame_equal(table, expected)


def test_numbered_sites(write):
    table = read_table(write("site_id,x\n17,0.5\n4,0.25\n"))
    assert table.to_dict() == {"x": {"17": 0.5, "4": 0.25}}

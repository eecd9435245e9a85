"""Workbooks, Stata, MATLAB and R files; and formats that are only named."""

import gzip
import pickle
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
from scipy import io, sparse

from gametheory_sd import GameError
from gametheory_sd.io.tables import read_matrix

RISKS = np.array([[1.5, 4, 0], [3, 2, 7]])


def workbook(path, rows, old=b"", new=b""):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active["XFD9000"].font = openpyxl.styles.Font(bold=True)
    book.save(path)
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, part in parts.items():
            archive.writestr(name, part.replace(b"<v></v>", b"<v />").replace(old, new))
    return path


def test_a_formula_needs_its_saved_value(tmp_path):
    path, rows = tmp_path / "a.xlsx", [[1, 2], ["=A1*3", "=B1+1"]]
    for saved in (b"<v />", b"<v>0</v>"):
        with pytest.raises(GameError, match="cell A2 .* never calculated"):
            read_matrix(workbook(path, rows, b"<v />", saved))
    matrix = read_matrix(workbook(path, rows, b"<v />", b"<v>3</v>"))
    assert matrix.values.tolist() == [[1, 2], [3, 3]]


@pytest.mark.parametrize("options", [{}, {"decimal": ","}, {"exact": True}])
def test_a_numeric_cell_keeps_its_value(tmp_path, options):
    path = workbook(tmp_path / "a.xlsx", [["a", "b"], [1.125, "1.234,5"], [0.5, 2]])
    assert read_matrix(path, **options).values.tolist() == [[1.125, 1234.5], [0.5, 2]]


def test_stata_labels_may_repeat_and_have_a_code_page(tmp_path):
    frame, path = pd.DataFrame({"rule": [1, 2], "x": [1.5, 3]}), tmp_path / "a.dta"
    name = "да".encode("cp1251").decode("latin-1")
    frame.to_stata(path, write_index=False, value_labels={"rule": {1: name, 2: name}})
    assert read_matrix(path, encoding="cp1251").rules == ["да", "да (2)"]
    assert "--encoding" in read_matrix(path).account["Encoding"]


def test_matlab(tmp_path):
    path = tmp_path / "a.mat"
    io.savemat(path, {"R": RISKS, "n": 5, "title": "risks"}, do_compression=True)
    matrix = read_matrix(path)
    assert np.array_equal(matrix.values, RISKS) and matrix.account["Variable"] == "R"
    io.savemat(path, {"R": RISKS, "out": {"loss": sparse.csc_array(2 * RISKS)}})
    with pytest.raises(GameError, match=r"'R' \(2 × 3\), 'out.loss' .*--variable"):
        read_matrix(path)
    assert np.array_equal(read_matrix(path, variable="out.loss").values, 2 * RISKS)


def test_r(tmp_path):
    frame = pd.DataFrame(RISKS, pd.Index(["x", "y"], object), ["a", "b", "c"])
    rdata.write_rds(tmp_path / "matrix.rds", RISKS, compression="xz")
    rdata.write_rds(tmp_path / "frame", frame)
    rdata.write_rda(tmp_path / "both.RData", {"m": 2 * RISKS, "out": {"risks": frame}})
    assert np.array_equal(read_matrix(tmp_path / "matrix.rds").values, RISKS)
    for name, variable in [("frame", None), ("both.RData", "out$risks")]:
        matrix = read_matrix(tmp_path / name, variable=variable)
        assert np.array_equal(matrix.values, RISKS)
        assert (matrix.rules, matrix.theta) == (["x", "y"], ["a", "b", "c"])
    with pytest.raises(GameError, match="--variable"):
        read_matrix(tmp_path / "both.RData")


def test_a_long_r_data_frame_with_factors(tmp_path):
    frame = pd.DataFrame({"d": pd.Categorical([*"yyxx"]), "t": [0.5, 1] * 2, "r": [1, 2, 3, 4]})
    rdata.write_rds(tmp_path / "a.rds", frame)
    matrix = read_matrix(tmp_path / "a.rds", long=["d", "t", "r"])
    assert (matrix.values.tolist(), matrix.rules) == ([[1, 2], [3, 4]], ["y", "x"])


def test_r_without_its_extra(tmp_path, monkeypatch):
    rdata.write_rds(tmp_path / "a.rds", RISKS)
    monkeypatch.setitem(sys.modules, "rdata", None)
    with pytest.raises(GameError, match=r'pip install "\.\[r\]" in a clone'):
        read_matrix(tmp_path / "a.rds")


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"MATLAB 7.3 MAT-file, Platform: GLNXA64", "version 7.3"),
        (b'EFG 2 R "coins" { "one" "two" }', "export it from Gambit as .nfg"),
        (b"<NUMBER OF ZONES> 24\n", "TNTP"),
        (pickle.dumps(RISKS), "pickle"),
        (gzip.compress(b"1,2\n3,4\n"), "unpack"),
        (b"PAR1\x15\x04", "Parquet"),
        (b"[[1, 2], [3, 4]]", "JSON"),
        (b"<?xml version='1.0'?>\n<graphml>", "`network`"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named(tmp_path, content, name):
    (tmp_path / "file").write_bytes(content)
    with pytest.raises(GameError, match=f"this is .*{name}"):
        read_matrix(tmp_path / "file")


@pytest.mark.parametrize("rows", ["16 2 262153 1 x 262153 1 y", "254"])
def test_an_r_matrix_with_names(tmp_path, rows):
    # saveRDS(matrix(c(1.5, 3, 4, 2), 2, dimnames = list(rows, c("a", "b"))), ascii = TRUE)
    fields = (
        "A 3 262914 197888 5 UTF-8 526 4 1.5 3 4 2 1026 1 262153 3 dim 13 2 2 2 "
        f"1026 1 262153 8 dimnames 19 2 {rows} 16 2 262153 1 a 262153 1 b 254"
    )
    (tmp_path / "a.rds").write_bytes(fields.replace(" ", "\n").encode() + b"\n")
    matrix = read_matrix(tmp_path / "a.rds")
    assert (matrix.values.tolist(), matrix.theta) == ([[1.5, 4], [3, 2]], ["a", "b"])
    assert matrix.rules == (None if rows == "254" else ["x", "y"])

"""The quick paths give the doubles and the errors of the plain ones."""

import itertools
import math
import random
from decimal import Decimal, localcontext

import pytest

from gametheory_sd import GameError
from gametheory_sd.io import body, delimited
from gametheory_sd.io.body import read_plain
from gametheory_sd.io.tables import read_matrix


def test_doubles_are_correctly_rounded_beside_halfway_points():
    rng, cells = random.Random(0), ["4.9e-324", "2.2250738585072011e-308", "9007199254740993", "-0"]
    with localcontext(prec=1200):
        for _ in range(1000):
            x = rng.random() * 10.0 ** rng.randint(-300, 300)
            half = (Decimal(x) + Decimal(math.nextafter(x, math.inf))) / 2
            cells += [repr(x), f"{half:e}", f"{half:.25e}", f"{half:.17e}"]
    for mark in ".,":
        values = read_plain([cell.replace(".", mark) for cell in cells], mark, len(cells))
        assert [value.hex() for value in values] == [float(cell).hex() for cell in cells]


def test_only_numbers_are_taken():
    for size in range(5):
        for cell in map("".join, itertools.product("1.-e", repeat=size)):
            if (values := read_plain([f"2\0{cell}\0003"], ".", 3)) is not None:
                assert values[1] == float(cell)
    for code in range(33, 127):
        for cell in (f"1{chr(code)}", f"{chr(code)}1", f"1{chr(code)}1", f"0{chr(code)}1p1"):
            if (values := read_plain([cell], ".", 1)) is not None:
                assert values[0] == float(cell) and "_" not in cell
    assert read_plain(["True", "False"], ".", 2) is None


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_both_paths_agree(tmp_path, monkeypatch):
    rng, path = random.Random(1), tmp_path / "a.csv"
    odd = ["", "True", "nan", "1e999", "1e", "2/3", "$4", " 5", '"6"', '"', "1_0", "1,5", "é", "-"]

    def outcome():
        try:
            matrix = read_matrix(path)
        except GameError as error:
            return str(error)
        return matrix.values.tolist(), matrix.rules, matrix.theta

    kinds = set()
    for _ in range(200):
        delimiter, label = rng.choice(",;\t "), rng.choice(["d{}", '"a, {}"', "e{}", "{}.5"])
        rows = [[label.format(i), *(repr(rng.gauss()) for _ in range(4))] for i in range(4)]
        if rng.random() < 0.7:
            rng.choice(rows)[rng.randrange(5)] = rng.choice(odd)
        text = rng.choice(["\n", "\r\n", "\r"]).join(map(delimiter.join, rows))
        path.write_bytes((text.replace(".", ",") if delimiter == ";" else text).encode())
        expected = outcome()
        with monkeypatch.context() as patch:
            patch.setattr(body, "_COMPILED_FROM", 0)
            patch.setattr(body, "_BATCH", 200)
            patch.setattr(delimited, "_LONG_LINE", 30)
            assert outcome() == expected
        kinds.add(type(expected))
    assert kinds == {str, tuple}

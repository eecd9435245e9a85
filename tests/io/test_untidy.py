"""Tables with more in them than risks, and clean ones that only look so."""

from fractions import Fraction
from warnings import catch_warnings

import numpy as np
import pytest

from gametheory_sd import GameError, read_game, read_table, solve
from gametheory_sd.io.source import ReadingWarning
from gametheory_sd.io.tables import read_matrix

pytestmark = pytest.mark.filterwarnings("error::gametheory_sd.io.source.ReadingWarning")

CROPS = "crop,dry,wet\nmillet,70,30\nrice,10,80\n"
VALUES = [[70, 30], [10, 80]]
LONG = "estimator,theta,risk\nshrink,1,0.2\nshrink,2,0.9\nplain,1,0.6\nplain,2,0.4\n"


@pytest.fixture
def write(tmp_path):
    def write(content):
        (path := tmp_path / "table.csv").write_text(content, encoding="utf-8")
        return path

    return write


def beside(*cells):
    return "".join(f"{a},{b}\n" for a, b in zip(CROPS.splitlines(), cells, strict=True))


@pytest.mark.parametrize(
    "content",
    [
        CROPS + "Probability,0.7,0.3",
        CROPS + "PROB. (%),70,30",
        CROPS + "P(state),2/3,1/3",
        CROPS + "Eintrittswahrscheinlichkeit,25%,75%",
        CROPS + "Вероятность,0.5,0.5",
        CROPS + "Chance (%),70,30",
        CROPS.replace("millet", ",0.1,0.9\nmillet"),
        CROPS + "weights,0.4,0.6",
        CROPS.replace("millet", "Probabilité,0.1,0.9\nmillet"),
        CROPS + "ColMax,70,80\nMínimo,10,30\nMoyenne,40,55",
        CROPS + "best outcome,70,80",
        beside("Worst case", 30, 10),
        beside("Zeilenmaximum", 70, 80),
        beside("最小值", 30, 10),
        beside("max_regret", 50, 60),
        beside("Average", 50, 45),
        beside("Hurwicz (0.6)", 54, 52),
        beside("EMV", 58, 31) + "Probability,0.7,0.3,",
        beside("Row min", 30, 10) + "Column max,70,80,",
        "crop,Minimum,dry,wet\nmillet,30,70,30\nrice,10,10,80",
    ],
)
def test_margins_are_skipped_aloud(write, content):
    with pytest.warns(ReadingWarning, match="skipped.*--no-margins"):
        matrix = read_matrix(write(content))
    assert matrix.values.tolist() == VALUES
    assert (matrix.rules, matrix.theta) == (["millet", "rice"], ["dry", "wet"])


def test_probabilities_above_the_header(write):
    with pytest.warns(ReadingWarning, match="Row 1 was skipped"):
        assert read_matrix(write("Probability,0.7,0.3\n" + CROPS)).values.tolist() == VALUES


def test_a_true_maximum_may_stand_beside_a_margin(write):
    with pytest.warns(ReadingWarning, match="'Average' was skipped"):
        matrix = read_matrix(write(CROPS + "Maximum,20,20\nAverage,33.3,43.3"))
    assert matrix.rules == ["millet", "rice", "Maximum"]


def test_a_margin_below_rules_that_are_all_named_like_margins(write):
    with pytest.warns(ReadingWarning, match="'Probability' was skipped"):
        matrix = read_matrix(write("rule,a,b\nmean,1,2\nmedian,2,1\nProbability,0.5,0.5"))
    assert matrix.rules == ["mean", "median"]


def test_the_flag_settles_margins(write):
    assert len(read_matrix(write(CROPS + "Maximum,70,80"), margins=False).values) == 3
    for content in (
        CROPS + "Gesamt,80,110",
        beside("Expected value", 5, 99),
        beside("Max,Range", "70,1", "80,2"),
    ):
        with pytest.raises(GameError, match="--margins"), catch_warnings(action="ignore"):
            read_matrix(write(content))
        with pytest.warns(ReadingWarning):
            assert read_matrix(write(content), margins=True).values.tolist() == VALUES
    with pytest.raises(GameError, match="rules seem to be states"):
        read_matrix(write(beside("Probability", 0.2, 0.8)))


@pytest.mark.parametrize("row", ["upeo,70,80", ",80,110"])
def test_a_margin_in_unknown_words_is_mentioned(write, row):
    with pytest.warns(ReadingWarning, match="If it is a margin"):
        assert len(read_matrix(write(CROPS + row)).values) == 3


@pytest.mark.parametrize(
    ("content", "shape"),
    [
        (CROPS + "Maximum,50,50", (3, 2)),
        ("rule,a,b\nmean,2,3\nmedian,1,4\nmaximum,4,1", (3, 2)),
        ("rule,a,b\nx,0.2,0.9\ny,0.6,0.1\nz,0.7,0.3", (3, 2)),
        ("rule,a,b\nx,0.2,0.9\nprobability matching,0.7,0.3", (2, 2)),
        ("rule,a,b\nx,1,0\ny,0,1\nz,1,1", (3, 2)),
        ("plan,Low,Average,High\nx,10,20,30\ny,5,15,25", (2, 3)),
        ("plan,Best case,Base,Worst case\nx,30,20,10\ny,50,15,5", (2, 3)),
        ("plan,Best case,Expected,Worst case\nx,30,10,10\ny,50,5,5", (2, 3)),
        ("stock,bond,cash\n7,3,1\n-2,4,1", (2, 3)),
        ("plan 1,plan 2\n1,9\n2,4", (2, 2)),
        ("s1,s2,s3\n0,0,5\n0,1,3\n1,0,2\n1,1,7", (4, 3)),
        ("rule,s1,s2\na,0,5\na,1,3\nb,0,2\nb,1,7", (4, 2)),
        ("rule,theta,risk\na,1,5\nb,1,3\nc,2,2", (3, 2)),
        ("model,(1),(2)\nx,5,3\ny,2,4", (2, 2)),
        ("price,$5,$10\nx,5,3\ny,2,4", (2, 2)),
        ("town,2019,2020\nx,5,3\ny,2,4", (2, 2)),
    ],
)
def test_a_clean_table_is_read_whole_and_in_silence(write, content, shape):
    assert read_matrix(write(content)).values.shape == shape


@pytest.mark.parametrize(
    "column",
    [
        ("Alternative", 1, 2),
        ("OPTION NO.", 7, 3),
        ("Вариант", 1, 2),
        ("Order size (units)", 100, 250),
        ("Bestellmenge", 10, 20),
        ("Loaves baked", 100, 150),
        ("#", 1, 2),
        ("kod", "01", "02"),
        ("fee", "$5", "$8"),
    ],
)
def test_numbers_that_name_the_rows(write, column):
    with pytest.warns(ReadingWarning, match="read as names"):
        matrix = read_matrix(write("{},dry,wet\n{},70,30\n{},10,80".format(*column)))
    assert (matrix.values.tolist(), matrix.rules) == (VALUES, list(map(str, column[1:])))


@pytest.mark.parametrize("header", ["loaves,11,12", "Vorrat,Nachfrage 11,Nachfrage 12"])
def test_numbers_on_both_edges(write, header):
    with pytest.warns(ReadingWarning):
        assert read_matrix(write(f"{header}\n11,70,30\n12,10,80")).values.tolist() == VALUES


def test_a_column_that_happens_to_count_stays(write):
    assert read_matrix(write("dry,wet\n1,30\n2,20\n3,5")).values.shape == (3, 2)


@pytest.mark.parametrize(
    ("content", "flag"),
    [
        (LONG, "estimator theta risk"),
        (LONG + "plain,2,0.5", "estimator theta risk"),
        (LONG.removesuffix("plain,2,0.4\n"), "estimator theta risk"),
        ("mse,mu,method\n.2,1,a\n.6,1,b\n.9,2,a\n.4,2,b", "method mu mse"),
        ("kasvi,sää,sato\na,dry,1\na,wet,2\nb,dry,3\nb,wet,4", "kasvi 'sää' sato"),
        ("c,k,y\n0,1,.5\n0,2,.1\n0,3,.2\n1,1,.3\n1,2,.7\n1,3,.6", "c k y"),
        (",rule,theta,risk\n0,1,1,.5\n1,1,2,.1\n2,2,1,.2\n3,2,2,.3", "rule theta risk"),
        ("Var1,Var2,value\n1,1,.2\n2,1,.6\n1,2,.9\n2,2,.4", "Var1 Var2 value"),
        (LONG.partition("\n")[2], "1 2 3"),
    ],
)
def test_long_format_is_recognised(write, content, flag):
    with pytest.raises(GameError, match=f"long format.*--long {flag} "):
        read_matrix(write(content))


def test_long_format(write):
    for long in (("estimator", "THETA", "risk"), (1, 2, 3)):
        matrix = read_matrix(write(LONG.replace("plain,1", "plain,1.0")), long=long)
        assert matrix.values.tolist() == [[0.2, 0.9], [0.6, 0.4]]
        assert (matrix.rules, matrix.theta) == (["shrink", "plain"], ["1", "2"])
    assert read_matrix(write(LONG), long=False).values.shape == (4, 2)
    for content, message in [
        (LONG + "plain,2,0.5", "rows 5 and 6 repeat.*average"),
        (LONG + "third,2,0.5", "'third' and θ = '1' is missing"),
        (LONG + "third,NA,0.5", "row 6, column 2"),
        (LONG.replace("0.9", "NA"), "row 3, column 3"),
    ]:
        with pytest.raises(GameError, match=message):
            read_matrix(write(content), long=(1, 2, 3))


@pytest.mark.parametrize(
    "cells",
    [
        "$1,200.50;-$10;$0",
        "£1,200.50;(£10);£0.00",
        "$ 1,200.50;$ (10.00);$ 0",
        "1 200,50 €;–10 €;0 €",
        "R$ 1.200,50;R$ -10;0",
        "1'200.50 CHF;CHF -10;0",
        "１２００．５;－１０;０",
        "1 200.5;(10);0",
        "1200,5 zł;(1000%);0",
    ],
)
def test_money(write, cells):
    assert read_matrix(write(f"rule;a;b;c\nx;{cells}")).values.tolist() == [[1200.5, -10, 0]]


def test_doubts_about_money(write):
    assert read_matrix(write('rule,a,b\nx,"$1,200",$5')).values.tolist() == [[1200, 5]]
    for cells in ("(4),-", "$-4,$ -", "-4, -   "):
        with pytest.warns(ReadingWarning, match="dash"):
            assert read_matrix(write(f"rule,a,b\nx,{cells}")).values.tolist() == [[-4, 0]]
    for cells, message in [("4,-", "write 0"), ("$4,€5", "mixes"), ("1.200 €,5 €", "ambiguous")]:
        with pytest.raises(GameError, match=message):
            read_matrix(write(f"rule,a,b\nx,{cells}"))


def test_markdown(write):
    table = "| crop | 1 | 2 |\n|:--|--:|:-:|\n| **millet** | 70 | 30 |\n| a \\| b | 10 | `80` |\n"
    matrix = read_matrix(write(f"# Crops, 2024\n\nSome text, and 3 more.\n\n{table}\nThe end.\n"))
    assert (matrix.values.tolist(), matrix.rules) == (VALUES, ["millet", "a | b"])
    with pytest.raises(GameError, match="several"):
        read_matrix(write(f"{table}\n{table}"))


def test_regret(write):
    assert solve(read_game(write(CROPS), regret=True)).value == pytest.approx(300 / 11)
    game = read_game(write("5,1\n2,3\n4,2.5"), maximize=True, regret=True)
    assert solve(game).value == pytest.approx(0.8)  # 0.2 (0, 2) + 0.8 (1, 0.5)


def test_regrets_lose_no_digits_to_cancellation(write):
    path = write("1000000000000000.1,0\n1000000000000000,0.1")
    for exact in (False, True):
        certificate = solve(read_game(path, regret=True, exact=exact)).certificate
        assert certificate.lower <= Fraction(1, 20) <= certificate.upper < 0.0500001


def test_covariates_are_read_by_the_same_rules(write):
    content = "No,town,x,2020,Bemerkung\n1,Ash,1,5,seen\n2,Ash,2,6,\n3,Elm,6,7,\n,Mean,3,6,"
    with pytest.warns(ReadingWarning):
        table = read_table(write(content), names="town", columns=["2020", "x"])
    assert list(table.index) == ["Ash", "Ash (2)", "Elm"]
    assert np.array_equal(table, [[5, 1], [6, 2], [7, 6]])

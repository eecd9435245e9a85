"""Files that can be misread: each gives its true game, or a question whose answer does.

A true game's value comes from SciPy's linear programming, on numbers that are typed here.
"""
# ruff: noqa: E501

import csv
import json
import re
import shlex
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest
import rdata
import scipy.io
from click.testing import CliRunner
from scipy.optimize import linprog
from scipy.sparse import coo_array

import gametheory_sd as gt
from gametheory_sd.cli import main

RISKS = [[0.31, 0.74], [0.58, 0.42], [0.66, 0.39]]
GAME = [[7, 2], [3, 6]]
TENS = [[70, 20], [30, 60]]
NETWORK = "network f --source s --target t "
SITES = "sites f --experimental Ash --lipschitz 1 --sigma 1 "


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(line, content=None):
        if content is not None:
            Path("f").write_text(content.replace(" / ", "\n") + "\n", encoding="utf-8")
        return CliRunner().invoke(main, shlex.split(line))

    return run


@pytest.fixture
def solved(run):
    def solved(line, content=None):
        result = run(line + " --json --out s.json", content)
        assert result.exit_code == 0, result.stderr
        if line.startswith("solve"):
            check = run(f"verify s.json {line.split()[1]}")
            assert check.exit_code == 0, check.output
        return json.loads(result.stdout)

    return solved


def true_value(table, flags=""):
    sign = -1 if "--maximize" in flags else 1
    risks = sign * np.array(table, float)
    if "--regret" in flags:
        sign, risks = 1, risks - risks.min(axis=0)
    m, n = risks.shape
    limits = [(0, 1)] * m + [(None, None)]
    found = linprog(
        [0] * m + [1], np.c_[risks.T, -np.ones(n)], [0] * n, [[1] * m + [0]], [1], limits
    )
    return pytest.approx(sign * found.fun, abs=1e-5)


def error(result):
    assert result.exit_code == 2, result.output
    return result.stderr


# fmt: off
READ = [
    # Part of a name, or a name without the numbers, is not enough.
    ("d,a,b / x,.9,.8 / Flat prior,.6,.4", "", [[.9, .8], [.6, .4]]),
    ("d,a,b / Equal weights,.5,.5 / x,.9,.8", "", [[.5, .5], [.9, .8]]),
    ("d,a,b,Admin / x,7,2,2 / y,3,6,3", "--maximize", [[7, 2, 2], [3, 6, 3]]),
    ("d,a,b,Climax / x,7,2,7 / y,3,6,6", "", [[7, 2, 7], [3, 6, 6]]),
    ("d,a,b,Average / x,7,2,7 / y,3,6,6", "", [[7, 2, 7], [3, 6, 6]]),
    ("d,a,b,c / x,0,9,8 / y,0,7,9 / Total,0,2,3", "", [[0, 9, 8], [0, 7, 9], [0, 2, 3]]),
    ("d,a,b,c / x,4,9,8 / y,0,7,9 / Sum,4,2,3", "", [[4, 9, 8], [0, 7, 9], [4, 2, 3]]),
    ("d,a,b / x,7,2 / y,3,6 / Probability of demand,.2,.8", "", GAME),
    ("d,a,b,Highest cost / x,7,2,7 / y,3,6,6", "", GAME),
    ("policy,market / 7,2 / 3,6", "", GAME),
    ("low,mid,high / 9,1,4 / 2,6,3", "", [[9, 1, 4], [2, 6, 3]]),
    ("No rain,Light rain,Heavy rain / 9,1,4 / 2,6,3", "", [[9, 1, 4], [2, 6, 3]]),
    ("baseline,shock1,shock2 / 9,1,4 / 2,6,3", "", [[9, 1, 4], [2, 6, 3]]),
    ("State,S1,S2 / x,7,2 / y,3,6", "", GAME),
    ("d,s1,s2,s3 / x,10,20,30 / y,25,3,28", "", [[10, 20, 30], [25, 3, 28]]),
    ("Bus No.,a,b / 33,7,2 / 17,3,6", "", GAME),
    ("d,a,b,Savage / x,7,2,4 / y,3,6,4", "", GAME),
    ("7   2 / 3\t6", "", GAME),
    ("% a game of ours / 7 2 / # the second rule / 3 6", "", GAME),
    ("offence,Run,Pass / Run,2,8 / Pass,11,4", "--maximize", [[2, 8], [11, 4]]),
    ("d,N,SE / N,20,80 / Std plan,110,40", "", [[20, 80], [110, 40]]),
    ("model,data / 1,9 / 2,6", "--maximize", [[1, 9], [2, 6]]),
    ("model,bond,cash / 7.5,2,3 / -1.5,4,3 / 2.5,3,1", "", [[7.5, 2, 3], [-1.5, 4, 3], [2.5, 3, 1]]),
    ("Option,a,b / 2,7,2 / 1,3,6", "--maximize", GAME),
    ("Route,a,b / 405,7,2 / 101,3,6", "", GAME),
    ("Site I,1990,2005 / Site II,2100,1800", "", [[1990, 2005], [2100, 1800]]),
    ("A,1990,2005 / B,2100,1800", "", [[1990, 2005], [2100, 1800]]),
    ("crop,2019,2020 / x,1700,2200 / y,2300,1600", "", [[1700, 2200], [2300, 1600]]),
    # A doubt that leaves the value as it is does not stop the reader.
    ("d,runs,a,b / x,200,7,2 / y,200,3,6", "--maximize", GAME),
    ("d,a,b,strike / x,7,2,5 / y,3,6,5", "", [[7, 2, 5], [3, 6, 5]]),
    # Players' names, and sizes
    (",,Nature, / ,,a,b / Me,x,7,2 / Me,y,3,6", "", GAME),
    (",,Nature,Nature / ,,a,b / ,x,7,2 / Row player,y,3,6", "", GAME),
    ("| | | Them | | / |-|-|-|-| / | | | a | b | / | **Us** | x | 7 | 2 | / | | y | 3 | 6 |", "", GAME),
    (",Them,, / Us,,a,b / ,x,7,2 / ,y,3,6", "", GAME),
    (",,Them, / ,,1,2 / Us,1,7,2 / ,2,3,6", "--maximize", GAME),
    ("| | a | b | / |-|-|-| / | x | **7**, 3 | 2, **8** | / | y | 3, 7 | 6, 4 |", "--maximize", GAME),
    ("d a b / x 7 (2.5) / y 3 (6.5)", "", [[7, -2.5], [3, -6.5]]),
    ("  | a | b / --|---|--- / x | 7 | 2 / y | 3 | 6", "", GAME),
    ("| d | a | b | / --|---|--- / x | 7 | 2 / y | 3 | 6", "", GAME),
    ("2 / 7 2 / 3 6", "", GAME),
    ("2 / 3 / 7 2 1 / 3 6 1", "", GAME),
    ("2,3, / 7,2,1 / 3,6,1", "", GAME),
    ("\t7\t2 / 3\t6", "", GAME),
    # Two numbers in a cell
    ("d,a,b / x,7 ± 0.1,2±0.3 / y,3 +/- 1,6", "--regret", GAME),
    ("d;a;b / x;7,0 (0,1);2,0 (0,2) / y;3,0 (0,1);6,0 (0,1)", "", GAME),
    ('d,a,b / x,"7 [6.5, 7.5]",2** (0.1) / y,3 (SE 0.2),6(1)', "", GAME),
    ("7 (0.1)\t2 (0.2) / 3 (0.1)\t6 (0.1)", "", GAME),
    ("d a b / x 7 ± 0.1 2 ± 0.2 / y 3 ± 0.1 6 ± 0.1", "", GAME),
    ("d a b / x 7 (0.1) 2 (0.2) / y 3 (0.1) 6 (0.1)", "", GAME),
    ("d,a,b / x,7,2 / ,(0.1),(0.2) / y,3,6 / ,(0.1),(0.1)", "", GAME),
    ("d,a,b / x,(7, -7),(2, -2) / y,(3, -3),(6, -6)", "--maximize", GAME),
    ("(7,-7) (2,-2) / (3,-3) (6,-6)", "--maximize", GAME),
    ("d;a;b / x;7, 3;2, 8 / y;3, 7;6, 4", "--maximize", GAME),
    ("d\ta\tb / x\t7,-7\t2,-2 / y\t3,-3\t6,-6", "--maximize --regret", GAME),
    ("| d | a | b | / |-|-|-| / | x | 7,5 | 2,5 | / | y | 3,25 | 6,5 |", "", [[7.5, 2.5], [3.25, 6.5]]),
    ('d,"(0, 1)","(1, 1)" / x,7,2 / y,3,6', "", GAME),
    ("d,a,b / x,TRUE,FALSE / y,false,True", "", [[1, 0], [0, 1]]),
    ("call,True,False / x,7,2 / y,3,6", "", GAME),
    # Said directly
    ("θ,x,y / a,7,3 / b,2,6", "--transpose --regret", GAME),
    ("state,x,y,Probability / a,7,3,.4 / b,2,6,.6", "--transpose", GAME),
    ("n,x,y,z / 50,7,3,0 / 20,2,6,0", "--transpose --columns y,x", GAME),
    ("d,by,b,Max,a / x,me,2,7,7 / y,you,6,6,3", "--columns 5,b", GAME),
    ("d,seed,a,b / x,1,6,1 / y,1,3,5 / x,2,8,3 / y,2,3,7", "--columns a,b --average", GAME),
    ("d,n,k,y / x,1,a,7 / x,1,b,2 / y,1,b,6 / y,1.0,a,3", "--long d n,k y", GAME),
    ("d,t,y / x,a,6 / x,a,8 / x,b,2 / y,b,6 / y,a,3", "--long d t y --average --regret", GAME),
    ("d,t,y / x,a,7 (1) / x,b,2 (1) / y,b,6 (1) / y,a,3 (1)", "--long 1 2 3", GAME),
]
ASKED = [
    ("k,a,b / 8,.31,.74 / 2,.58,.42 / 4,.66,.39", "", "name the rows", "--labels", RISKS),
    ("λ,a,b / 0.5,.31,.74 / 0.9,.58,.42 / 0.1,.66,.39", "", "name the rows", "--labels", RISKS),
    ("λ,a,b / 0.01,.31,.74 / 1,.58,.42 / 0.1,.66,.39", "", "name the rows", "--labels", RISKS),
    ("k,low,high / 5,2.3,4.1 / 4,3.3,1.9", "", "name the rows", "--labels", [[2.3, 4.1], [3.3, 1.9]]),
    ("Buy,1900,1950,2000 / Let,900,2500,3100", "", "may name the columns", "--no-header", [[1900, 1950, 2000], [900, 2500, 3100]]),
    ("V1,V2,V3 / 1,5,.31 / 1,9,.74 / 2,5,.58 / 2,9,.42 / 3,5,.66 / 3,9,.39", "", "long", "--long V1 V2 V3", RISKS),
    ("A,B,gain / 1,1,7 / 1,2,2 / 2,1,3 / 2,2,6", "", "long", "--long A B gain", GAME),
    ("mix,a,b / 70%,7,2 / 35%,3,6", "--maximize", "name the rows", "--labels", GAME),
    ("mix,a,b / 70%,7%,2% / 30%,3%,6%", "", "name the rows", "--labels", np.divide(GAME, 100)),
    ("method,a,b / 9,7,2 / 5,3,6 / 8,9,9", "", "name the rows", "--labels", GAME),
    ("a,b,depth / .31,.74,30 / .58,.42,10 / .66,.39,20", "", "depth", "--columns a,b", RISKS),
    ("d,a,b,B / x,7,2,999 / y,3,6,999", "", "constant", "--columns a,b", GAME),
    ("d,α,a,b / x,.05,7,2 / y,.05,3,6", "--maximize", "constant", "--columns a,b", GAME),
    ("d,m,a,b / x,40,.31,.74 / y,38,.58,.42 / z,40,.66,.39", "", "sample sizes", "--columns a,b", RISKS),
    ("d,a,a_se,b / x,7,.2,2 / y,3,.1,6", "--maximize", "standard errors", "--columns a,b", GAME),
    ("d,a,b / x,.9,.8 / y,1,.7 / Prior (flat),.6,.4", "", "probabilities", "--no-margins", [[.6, .4]]),
    ("theta,x,y / 0,7,3 / 1,2,6", "", "name states", "--transpose", GAME),
    ("d,a,b,Max load / x,7,2,7 / y,3,6,6", "", "margin", "--margins", GAME),
    ("d,a,b,Peak / x,70,20,70 / y,30,60,60", "", "max of", "--no-margins", [[70, 20, 70], [30, 60, 60]]),
    ("d,a,b,Peak / x,70,20,70 / y,30,60,60", "", "max of", "--margins", TENS),
    ("d,a,b,Total 2024 / x,70,20,90 / y,30,65,95", "", "margin", "--margins", [[70, 20], [30, 65]]),
    ("d,Bound,a,b / x,70,70,20 / y,60,30,60", "", "max of", "--margins", TENS),
    ("d,a,b,Z,M / x,70,20,90,45 / y,30,50,80,40", "", "sum of", "--margins", [[70, 20], [30, 50]]),
    ("d,a,b,Reue / x,70,20,40 / y,30,55,35", "--maximize", "largest regret", "--margins", [[70, 20], [30, 55]]),
    ("d,a,b,Lower bound / x,70,20,20 / y,30,60,30 / Roof,70,60,", "--maximize", "min of", "--margins", TENS),
    ("d,a,b,α / x,7,2,2 / y,3,6,3 / z,0,9,0", "--maximize", "min of", "--margins", [*GAME, [0, 9]]),
    ("treatment,control,placebo / 9,1,4 / 2,6,3", "", "name the rows", "--no-labels", [[9, 1, 4], [2, 6, 3]]),
    *[(f"{top} / 33,70,20 / 17,30,60 / 52,75,65", "--maximize", "name the rows", "--labels", [*TENS, [75, 65]])
      for top in ("Plan,a,b", "window,dry,wet", "Bus,dry,wet", "m,dry,wet", "leaf,s1,s2", "hull,low tide,high tide")],
    ("a,b,zip / 7,2,90210 / 3,6,10001", "", "zip", "--columns a,b", GAME),
    ("scenario,x,y / a,7,3 / b,2,6", "", "name states", "--transpose", GAME),
    ("north,2001,2002 / south,1500,2600", "", "may name the columns", "--no-header", [[2001, 2002], [1500, 2600]]),
    ("d,a,b / x,7/3,2/8 / y,3/7,6/4", "--maximize", "pair", "--decimal .", GAME),
    ("d,a,b / x,7/3,2/8 / y,3/7,6/4", "", "fraction", "--decimal ,", [[7 / 3, 2 / 8], [3 / 7, 6 / 4]]),
    ("d,a,b / x,70,20 / y,30,60 / uwezekano,.7,.3", "", "probabilities", "--margins", [[70, 20], [30, 60]]),
    ("d,a,b / x,70,20 / y,30,60 / upeo,70,60", "--maximize", "max of the others", "--margins", [[70, 20], [30, 60]]),
    ("Lease,1950,2010 / Buy,2400,900", "", "may name the columns", "--no-header", [[1950, 2010], [2400, 900]]),
    ("2 2 / 7 2 / 3 6", "", "size line", "--header", GAME),
    ("d;a;b / x;7,3;2,8 / y;3,7;6,4", "--maximize", "pair", "--decimal .", GAME),
    ('d,a,b / x,"(7,3)","(2,8)" / y,"(3,7)","(6,4)"', "--maximize", "pair", "--decimal .", GAME),
    ("d;a;b / x;7,3;2,8 / y;3,7;6,4", "", "pair", "--decimal ,", [[7.3, 2.8], [3.7, 6.4]]),
    ("y,p,q / .31,1,5 / .42,2,9 / .66,3,5 / .74,1,9 / .58,2,5 / .39,3,9", "", "long", "--long p q y", RISKS),
    ("1 5 .31 / 1 9 .74 / 2 5 .58 / 2 9 .42 / 3 5 .66 / 3 9 .39", "", "long", "--long 1 2 3", RISKS),
    ("d,a,b / x,6,1 / x,8,3.5 / x,7,1.5 / y,3.5,5 / y,2,7 / y,3.5,6", "", "replications", "--average", GAME),
]
# fmt: on


@pytest.mark.parametrize(("content", "flags", "table"), READ)
def test_the_true_game_is_solved_and_verified(solved, content, flags, table):
    assert solved(f"solve f {flags}", content)["value"] == true_value(table, flags)


@pytest.mark.parametrize(("content", "flags", "cause", "answer", "table"), ASKED)
def test_two_readings_get_a_question(run, solved, content, flags, cause, answer, table):
    said = error(run(f"solve f {flags}", content))
    assert cause in said and answer.split(" a,b")[0] in said
    assert solved(f"solve f {flags} {answer}", content)["value"] == true_value(table, flags)


@pytest.mark.parametrize(
    ("line", "content", "cause"),
    [
        ("solve f", "d;a;b / x;(3, 3);(0, 5) / y;(5, 0);(1, 1)", "pairs.*not constant-sum"),
        ("solve f --decimal .", "d;a;b / x;3,3;0,5 / y;5,0;1,1", "not constant-sum"),
        ("solve f", "d;a;b / x;3,3;0,5 / y;5,0;1,1", "pair of payoffs"),
        ("solve f", "| | a | b | / |-|-|-| / | x | 4,3 | 1,2 | / | y | 2,5 | 3,1 |", "pair of"),
        ("solve f", "d,a,b / x,62/38,35/65 / y,41/59,74/26", "pair of payoffs"),
        ("solve f", "d,a,b / x,3,-3,1,-1 / y,0,0,2,-2", "two numbers for each heading"),
        ("solve f", "d,a,b / x,7,2 / s.e.,.1,.2 / y,3,6 / s.e.,.1,.1", "standard errors"),
        ("solve f --maximize", "d,a,b / x,7,2 / y,3,6 / N,500,500", "sample sizes"),
        ("solve f", "x,500,.2,.3 / y,500,.1,.6", "sample sizes"),
        ("solve f", "plan,a,b / ,7,2 / ,3,6", "column 1 .* is empty.* names"),
        ("solve f", "d,by,a / x,me,7 / y,you,3", "holds no numbers.*--columns"),
        ("solve f", "Results / \\begin{table}[h] / \\begin{tabular}{ll}", "LaTeX"),
        ("solve f", "x & 7 & 2 \\\\ / y & 3 & 6 \\\\", "LaTeX"),
        ("solve f", "# a game / data; / param A: 1 2 := / 1 7 2 / 2 3 6;", "AMPL"),
        ("solve f --average", "7,2 / 3,6", "needs labels"),
        ("solve f --long 1 2 3 --transpose", "7,2,1", "omit"),
        ("solve f --long 1 2,3 3", "7,2,1", "different columns"),
        ("solve f --long d t y", "d,t,n,y / x,a,1,7 / x,a,2,3", "THETA1,THETA2.*--average"),
        (SITES, "site,x,y / ,1,2 / ,3,4", "column 1 .* is empty.* names"),
        (SITES, "site,x,y / Ash,1,2 / Elm,#DIV/0!,4", "row 3, column 2 .*#DIV/0!"),
        (SITES, "site,x,y / Ash,NaN,2 / Elm,3,4", "not a finite number$"),
        (SITES, "site,x,y / ,km,% / Ash,1,2 / Elm,3,4", "row 2, .* units"),
        (SITES, "site,x,y / unit,km,1000 t / Ash,1,2 / Elm,3,4", "row 2, .* units"),
        (NETWORK + "--columns 1,2,3", "from,to,P(escape) / s,t,.8", "--evasion"),
        ("solve f", "d,a,b / x,7:3,2:8 / y,3:7,6:4", "pair of payoffs"),
        (NETWORK, "s,1.1 / 1.10,t / s,t", "two nodes or one number"),
        (NETWORK, "s New York {} / New York t {}", "spaces"),
        (NETWORK, "3 3 / 1 2 / 2 3 / 1 3", "size line"),
    ],
)
def test_errors_name_the_cause(run, line, content, cause):
    assert re.search(cause, error(run(line, content)))


def test_every_command_says_what_it_read(run):
    table = "Trial 4 / d,a,Notes,b / x,7,new,2 / y,3,,6 / Max,7,,6"
    for line in ("solve f --out s.json", "verify s.json f"):
        assert run(line, table).stdout.endswith(
            "What was read\n  Rules: 2 ('x', 'y'), named in column 1 ('d')\n"
            "  States: 2 ('a', 'b'), named in row 2\n"
            "  Left out: column 3 ('Notes'), row 1 ('Trial 4'), row 5 ('Max')\n"
        )
    assert "Rules: 2 ('x', 'y')" in run("verify s.json f", "d,a / x,1 / y,2").stdout
    assert gt.read_game("f", transpose=True).account["Rules"] == "1 ('a'), named in row 1"
    assert "States: 1 ('a'), named in row 1" in str(gt.solve(gt.read_game("f")))
    said = run(NETWORK, "km,to,from,p / 9,t,s,.5").stdout
    assert "Edges: 1, undirected, from column 3 ('from') to column 2 ('to')" in said
    assert "Detection: column 4 ('p')\n  Left out: column 1 ('km')" in said
    said = run(SITES + "--columns x --sigma se", "site,x,y,se / Ash,1,2,1 / Elm,3,4,2").stdout
    assert "Covariates: x\n  Standard errors: se\n  Left out: column 3 ('y')" in said
    Path("f").write_text("d,a\né,1", encoding="utf-16")
    assert "Encoding: utf-16" in run("solve f").stdout


def test_many_rows_without_names_get_a_hint(run):
    draws = pd.DataFrame(np.random.default_rng(0).random((20, 3)), columns=["MLE", "JS", "OLS"])
    for index in (True, False):
        assert "--transpose" in run("solve f", draws.to_csv(index=index)).stderr
        assert not run("solve f --no-transpose").stderr + run("solve f --transpose").stderr


def test_the_advice_for_a_long_table_solves_it(run, solved):
    rng, levels = np.random.default_rng(1), [["u", "v", "w"], [20, 80], [0.1, 0.5], [1, 2, 3]]
    frame = pd.MultiIndex.from_product(levels, names=["method", "n", "ρ", "rep"]).to_frame()
    frame = frame.assign(sq=rng.random(36).round(3)).sample(frac=1, random_state=0)
    advice = error(run("solve f", frame.to_csv(index=False))).split("Pass ")[1].split(" (")[0]
    means = frame.reset_index(drop=True).pivot_table("sq", "method", ["n", "ρ"])
    report = solved(f"solve f {advice}")
    assert report["value"] == true_value(means) and "n=20, ρ=0.1" in report["prior"]
    gt.solve(gt.read_game("f", long=("method", ["n", "ρ"], "sq"), average=True)).save("s.json")
    assert run("verify s.json f --exact").exit_code == 0


def test_a_mean_is_rounded_once(run):
    run("", "d,a / x,1e16 / x,0.1 / x,-1e16 / x,0.1")
    assert gt.solve(gt.read_game("f", average=True)).value == pytest.approx(0.05)


@pytest.mark.parametrize(
    ("content", "rules", "table"),
    [
        ("Plan,a,b / 9,7,2 / 5,3,6", ["9", "5"], GAME),
        ("d,a,b,Security / x,70,20,70 / y,30,60,60", "xy", TENS),
        ("d,a,b,c / x,70,20,70 / y,30,60,60", "xy", [[70, 20, 70], [30, 60, 60]]),
        ("d,a,b,c,Max / x,7,2,50,50 / y,3,6,50,50", "xy", [[7, 2, 50], [3, 6, 50]]),
        ("state,a,b / x,7,2 / y,3,6", "xy", GAME),
    ],
)
@pytest.mark.filterwarnings("ignore::gametheory_sd.io.source.ReadingWarning")
def test_a_saved_solution_answers_the_question(run, solved, content, rules, table):
    assert "pass" in error(run("solve f", content)).lower()
    game = gt.Game.from_matrix(table, rules=list(rules), theta=list("abc")[: len(table[0])])
    gt.solve(game).save("old.json")  # with no record of how the file was read
    assert run("verify old.json f").exit_code == 0
    assert gt.solve(gt.load("old.json", "f").game).value == true_value(table)
    assert solved("solve f --start old.json")["value"] == true_value(table)
    assert run("verify old.json f", content.replace("3", "4")).exit_code == 1
    with pytest.raises(gt.InputError, match="no solution of the table"):
        gt.load("old.json", "f")


def test_typed_files(solved):
    frame = pd.DataFrame(
        {"day": pd.to_datetime(["2024-05-01", "2023-01-09"]), "a": [7, 3], "b": [2, 6]}
    )
    for unit in ("td", "tc", "tm"):
        frame.to_stata("f.dta", write_index=False, convert_dates={"day": unit})
        report = solved("solve f.dta")
        assert report["value"] == true_value(GAME) and "2024-05-01" in report["rule"]
    names = {1: "x", 2: "y", 3: "some", 6: "many", 7: "all"}
    for columns, labelled in [
        ("dab", "da"),
        ("dab", "dab"),
        ("abt", "a"),
        ("ab", "ab"),
        ("abd", "d"),
    ]:
        part = frame.assign(d=[1, 2], t=["x", "y"])[list(columns)]
        part.to_stata(
            "f.dta",
            write_index=False,
            value_labels={x: names | {0: x * (x == "d")} for x in labelled},
        )
        report = solved("solve f.dta --maximize")
        assert report["value"] == true_value(GAME, "--maximize")
        assert list(report["rule"]) == (["0", "1"] if columns == "ab" else ["x", "y"])
    rdata.write_rds("f.rds", pd.DataFrame({"a": [True, False], "b": [False, True]}))
    assert solved("solve f.rds")["value"] == pytest.approx(0.5)
    scipy.io.savemat("f.mat", {"R": coo_array(np.array(GAME, float).T)}, format="4")
    assert solved("solve f.mat --transpose --regret")["value"] == true_value(GAME, "--regret")


def test_hidden_cells(run, solved):
    book = openpyxl.Workbook()
    for row in [["d", "a", "c", "e", "b"], ["x", 7, 9, 8, 2], ["z", 0, 0, 0, 1], ["y", 3, 8, 9, 6]]:
        book.active.append(row)
    book.active.row_dimensions[3].hidden = True
    book.active.column_dimensions.group("C", "D", hidden=True)
    book.save("f.xlsx")
    assert "hides row 3, column 3 ('c'), column 4 ('e')" in error(run("solve f.xlsx"))
    assert solved("solve f.xlsx --no-hidden")["value"] == true_value(GAME)
    assert solved("solve f.xlsx --hidden")["value"] == pytest.approx(1)


def test_labels_that_a_sheet_shows_in_percent(run, solved):
    book = openpyxl.Workbook()
    for row in [["mix", "up", "down"], [0.6, 7, 2], [0.25, 3, 6]]:
        book.active.append(row)
    book.active["A2"].number_format = book.active["A3"].number_format = "0%"
    book.save("f.xlsx")
    assert "--labels" in error(run("solve f.xlsx --maximize"))
    assert solved("solve f.xlsx --maximize --labels")["value"] == true_value(GAME, "--maximize")


def test_a_long_stata_file_with_value_labels(run, solved):
    frame = pd.DataFrame({"m": [1, 1, 2, 2], "t": [1, 2, 1, 2], "y": [7, 2, 3, 6]})
    names = {"m": {1: "OLS", 2: "IV"}, "t": {1: "a", 2: "b"}, "y": dict(enumerate("ABCDEFGH"))}
    frame.to_stata("f.dta", write_index=False, value_labels=names)
    assert "--long m t y" in error(run("solve f.dta"))
    report = solved("solve f.dta --long m t y")
    assert report["value"] == true_value(GAME) and list(report["rule"]) == ["OLS", "IV"]


def graphml(inside, keys=""):
    return f'<graphml>{keys}<graph edgedefault="directed">{inside}</graph></graphml>'


ARC = '<edge source="{}" target="{}"/>'.format
BOTH_WAYS = "s,a / a,s / a,t / t,a"


@pytest.mark.parametrize(
    ("content", "asked", "answer", "flow"),
    [
        ("from,to,P(miss) / s,t,.8", "miss", "--evasion", 5),
        ("from,to,non-detection / s,t,.8", "miss", "--evasion", 5),
        ("from,to,km,survival probability / s,t,7,.8", "miss", "--evasion", 5),
        ("from,to,P(escape) / s,t,.8", None, "--columns 1,2,3 --evasion", 5),
        ("from,to,camera / s,t,.8", "miss", "--detection", 1.25),
        ("from,to,p_evade,p_detect / s,t,.8,.2", None, "", 5),
        ("from,to / " + BOTH_WAYS, "both directions", "--directed", 1),
        ("from,to / " + BOTH_WAYS, "both directions", "--undirected", 2),
        ("from,to,one way / s,t,yes / t,s,yes", None, "", 1),
        ("from,to,directed / s,t,FALSE / t,s,FALSE", None, "", 2),
        ("Source,Target,Type / s,t,Directed / t,s,Directed", None, "--columns 1,2", 1),
        ("from,to,two-way / s,t,0 / t,s,0", "direction", "--directed", 1),
        ("from,to / s,a / __a__,t / <b>s</b>,t", None, "", 2),
        ("s\ta / \t\ta\tt / \ts\tt", None, "--no-header", 2),
        ("# roads / s #1 {} / #1 t {'detection': 0.5} / s t {} # main", None, "", 2),
        (graphml(ARC("s", "NA") + ARC("NA", "t")), None, "", 1),
        (graphml(ARC("s", "07") + ARC("7", "t") + ARC("s", "t")), None, "", 1),
        (
            graphml(f'<node id="g"><graph edgedefault="directed">{ARC("s", "t")}</graph></node>'),
            None,
            "",
            1,
        ),
        (graphml(ARC("s", "t"), '<key id="detection"><default>0.1</default></key>'), None, "", 10),
    ],
)
def test_networks(run, solved, content, asked, answer, flow):
    if asked:
        said = error(run(NETWORK, content))
        assert asked in said and answer in said
    assert solved(NETWORK + answer, content)["value"] == pytest.approx(1 / flow)


def test_graphml_that_is_not_one_plain_graph_is_refused(run):
    for inside, cause in [
        ('</graph><graph edgedefault="directed">', "2 graphs"),
        ("<hyperedge/>", "hyperedge"),
        ('<edge source="t" target="s" directed="false"/>', "mixes"),
    ]:
        assert cause in error(run(NETWORK, graphml(ARC("s", "t") + inside)))


@pytest.mark.parametrize(
    "content",
    [
        "site,x,y / Ash,TRUE,.4 / Elm,FALSE,3 / Chance Bay,FALSE,1",
        "x,site,y / True,Ash,.4 / False,Elm,3 / False,Max Meadows,1",
    ],
)
def test_logical_covariates(solved, content):
    plain = solved(SITES, "site,x,y / Ash,1,.4 / Elm,0,3 / Oak,0,1")
    assert solved(SITES, content)["value"] == pytest.approx(plain["value"])


def test_no_exported_cell_is_a_formula_wherever_the_line_is_split(tmp_path):
    plain = ["012", "a;b", "-0.5", "(1; -1)"]
    labels = [*plain, "x;=1+1", "x; @A1;y", "a\n=2", "a\t+b", "x;-1+1;"]
    gt.solve(gt.Game.from_matrix(np.eye(9), rules=labels)).to_csv(tmp_path / "o.csv")
    lines = (tmp_path / "o.csv").read_text().splitlines(keepends=True)
    read = [row[1] for row in csv.reader(lines)][1:10]
    assert '"012"' in lines[1] and read[:4] == plain
    assert [label.replace("'", "") for label in read] == labels
    for delimiter in ",;\t":
        cells = [cell.strip() for row in csv.reader(lines, delimiter=delimiter) for cell in row]
        assert not [cell for cell in cells if re.match(r"[=@+]|-.*\+", cell)]

"""Gambit's strategic-form files."""

from fractions import Fraction

import pytest

from gametheory_sd import GameError, read_game, solve
from gametheory_sd.io.nfg import read_nfg

HEAD = 'NFG 1 R "A \\"small\\" game" { "Row" "Column" }\n'
OUTCOMES = """{ { "up" "down" } { "a \\"b\\"" "c" "c" } } "A comment { with braces }"
{ { "win" 2/3, -2/3 } { "" -1.5 1.5 } }
1 2 0 1 2 0
"""


def test_payoff_form_lists_the_first_players_strategies_fastest():
    payoffs, rules, theta = read_nfg(HEAD + "{ 2 3 }\n1 9 2 8 3 7 4 6 5 5 1/3 29/3")
    assert payoffs.tolist() == [[1, 3, 5], [2, 4, Fraction(1, 3)]]
    assert rules is theta is None


def test_outcome_form():
    payoffs, rules, theta = read_nfg(HEAD + OUTCOMES)
    assert payoffs.tolist() == [[Fraction(2, 3), 0, -1.5], [-1.5, Fraction(2, 3), 0]]
    assert (rules, theta) == (["up", "down"], ['a "b"', "c", "c (2)"])


def test_the_first_player_maximises(tmp_path):
    path = tmp_path / "game.nfg"
    path.write_text(HEAD + "{ 2 2 } 3 1 0 4 1 3 2 2", encoding="utf-16")
    assert solve(read_game(path)).value == pytest.approx(-(3 * 2 - 1 * 0) / (3 + 2 - 1 - 0))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('EFG 2 R ""', "line 1, column 1: expected 'NFG'"),
        ('NFG 1 R "open', "line 1, column 9: expected a text"),
        ('NFG 1 R "" { "a" "b" "c" } { 1 1 1 } 0 0 0', "two players"),
        (HEAD + "{ 1 2 }\n1 -1 x 2", "line 3, column 6: expected a payoff, found 'x'"),
        (HEAD + "{ 1 2 }\n1 -1 2", "found the end of the file"),
        (HEAD + "{ 1 1 }\n1 -1 2", "expected the end of the file"),
        (HEAD + "{ 1 1 }\n1/0 1", "expected a payoff"),
        (HEAD + "{ 1 1 }\n1e999999999 1", "expected a payoff"),
        (HEAD + "{ 0 1 }", "no strategies"),
        (HEAD + "{ 1 2 } 1 -1 2 -2.000001", "not constant-sum.*row 1, column 2"),
        (HEAD + OUTCOMES.replace("2 0\n", "2 3"), "from 0 to 2, found '3'"),
        (HEAD + "{ 1000000000 1000000000 } 1 -1", "too large"),
        (HEAD + "{ 9000 9000 } 1 -1", "too short"),
    ],
)
def test_errors(text, message):
    with pytest.raises(GameError, match=message):
        read_nfg(text)

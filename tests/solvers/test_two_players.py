"""Two `Player`s written as the manual says, under every method, against an exact LP."""

import itertools
import re

import numpy as np
import pytest

import gametheory_sd as gt
from tests.truth import exact_value

RISKS = np.random.default_rng(5).integers(0, 17, (4, 6)) / 16
VALUE = float(exact_value(RISKS))
DELTA, NOISE, EPSILON = 0.02, 0.25, 0.15
METHODS = ["auto", "bundle", "cutting-planes", "double-oracle", "hedge", "first-order", "simplex"]
LISTS = {"rules": (True, False), "theta": (False, True), "both": (True, True), "none": (False,) * 2}
ANSWERS = ["exact", "slack declared", "slack stated", "stochastic"]


class Tabled(gt.Player):
    """Minimises over the rows of `sign` times a table, as badly as its slack allows."""

    opening = 0

    def __init__(self, table, sign, listed, answers, tells=True):
        self.table, self.sign, self.answers, self.tells = table, sign, answers, tells
        self.strategies = list(range(len(table))) if listed else None
        self.stochastic, self.rng = answers == "stochastic", np.random.default_rng(1)
        self.delta = DELTA if answers == "slack declared" else 0.0

    def best_response(self, opponent):
        risks = self.table[:, list(opponent.strategies)]
        losses = self.sign * risks @ opponent.weights
        allowed = losses <= losses.min() + 0.999 * DELTA * self.answers.startswith("slack")
        choice = int(np.where(allowed, losses, -np.inf).argmax())
        noise = self.rng.uniform(-NOISE, NOISE, len(opponent)) * self.stochastic
        stated = DELTA * (self.answers == "slack stated")
        return gt.Response(choice, risks[choice] + noise if self.tells else None, stated)


def game_of(lists, answers=("exact", "exact"), source="answers", risks=RISKS):
    """The risks come with the `source`: the answers, a function, or both."""
    players = (
        Tabled(*details, source != "function")
        for details in zip((risks, risks.T), (1, -1), LISTS[lists], answers, strict=True)
    )
    return gt.Game(
        *players,
        None if source == "answers" else lambda rule, theta: risks[rule, theta],
        risk_range=(-NOISE, 1 + NOISE) if "stochastic" in answers else None,
    )


def check(solution, risks=RISKS):
    """The bounds hold the value, and the true risks of the rule and of the prior."""
    bounds, rule, prior = solution.certificate, solution.rule, solution.prior
    assert solution.converged
    assert bounds.lower - 1e-12 <= float(exact_value(risks)) <= bounds.upper + 1e-12
    assert (rule.weights @ risks[list(rule.strategies)]).max() <= bounds.upper + 1e-12
    assert (risks[:, list(prior.strategies)] @ prior.weights).min() >= bounds.lower - 1e-12


@pytest.mark.parametrize("answers", list(itertools.product(ANSWERS, repeat=2)), ids="+".join)
@pytest.mark.parametrize("source", ["answers", "function", "both"])
@pytest.mark.parametrize("lists", LISTS)
def test_each_method_works_or_names_those_that_do(lists, source, answers):
    if lists == "none" and source == "answers":
        with pytest.raises(gt.InputError, match="pass risk="):
            gt.solve(game_of(lists, answers, source), EPSILON)
        return
    worked, named = {}, []
    for method in METHODS:
        game = game_of(lists, answers, source)
        try:
            worked[method] = gt.solve(game, EPSILON, method, max_iterations=20_000, seed=1)
        except gt.InputError as error:
            named.append(re.findall("'(.*?)'", str(error).partition("suit this game:")[2]))
    assert "auto" in worked
    assert all(sorted(names) == sorted(worked) for names in named)
    for solution in worked.values():
        check(solution)
        assert "stochastic" in answers or solution.certificate.guarantee == "proved"


def other_player(kind, table, side, listed):
    """A player whose strategies are arrays, and who answers in one of the manual's other ways."""
    labels, sign = [np.array([place]) for place in range(len(table))], 1 - 2 * (side == "nature")

    def answer(opponent, proved=True):
        risks = table[:, np.ravel(opponent.strategies)]
        best = int((sign * risks @ opponent.weights).argmin())
        promise = {
            "bound": {"bound": risks[best] @ opponent.weights - sign * 1e-3},
            "others": {"others": [gt.Response(labels[0], risks[0])]},
            "confidence": {"delta": 1e-3, "confidence": 1 - 1e-7},
        }.get(kind, {} if proved and kind != "no promise" else {"delta": None})
        return gt.Response(labels[best], list(risks[best]), **promise)

    class Plain(gt.Player):
        def best_response(self, opponent):
            return answer(opponent)

    class Searching(gt.SearchingPlayer):
        def respond(self, opponent, effort):
            return answer(opponent, effort.prove)

    if kind == "finite":
        return gt.FinitePlayer(labels, lambda other: table[:, other[0]], side)
    player = Searching() if kind == "searching" else Plain()
    player.strategies = labels if listed else None
    return player


OTHERS = ["no promise", "bound", "others", "confidence", "searching", "finite"]


@pytest.mark.parametrize("kinds", list(itertools.product(OTHERS, repeat=2)), ids="+".join)
def test_the_other_ways_to_answer_work_under_each_method(kinds):
    for lists, method in itertools.product(["rules", "theta", "both"], METHODS[1:5]):
        details = zip(
            kinds, (RISKS, RISKS.T), ("statistician", "nature"), LISTS[lists], strict=True
        )
        game = gt.Game(*(other_player(*own) for own in details))
        solution = gt.solve(game, EPSILON, method)
        assert solution.converged
        assert solution.certificate.lower - 1e-12 <= VALUE <= solution.certificate.upper + 1e-12


@pytest.mark.parametrize("prefer", [None, "sparse", "spread"])
@pytest.mark.parametrize("method", ["auto", "cutting-planes", "hedge"])
@pytest.mark.parametrize("lists", ["rules", "theta", "both"])
def test_answers_alone_serve_a_start_a_preference_and_verify(lists, method, prefer):
    game = game_of(lists)
    rough = gt.solve(game, 0.2, method, prefer=prefer)
    fine = gt.solve(game_of(lists), 0.02, method, start=rough, prefer=prefer)
    check(rough)
    check(fine)
    assert gt.verify(game, fine.rule, fine.prior).gap <= 0.02


@pytest.mark.parametrize("side", ["statistician", "nature"])
@pytest.mark.parametrize("seed", range(8))
def test_the_default_method_reaches_the_default_gap(seed, side):
    rng = np.random.default_rng(seed)
    risks = rng.integers(0, 9, rng.integers(1, 14, 2)) / 8
    check(gt.solve(game_of("both", risks=risks), side=side), risks)


@pytest.mark.parametrize("answers", ["exact", "slack declared"])
@pytest.mark.parametrize("lists", LISTS)
def test_the_default_gap_allows_for_the_answers(lists, answers):
    check(gt.solve(game_of(lists, (answers, answers), "both"), seed=1))


@pytest.mark.parametrize("stochastic", [False, True])
def test_hedge_ends_when_only_the_stated_slack_is_left(stochastic):
    game = game_of("rules", ("exact", "slack stated"))
    game.nature.stochastic, game.risk_range = stochastic, (-NOISE, 1 + NOISE)
    with pytest.warns(gt.ConvergenceWarning, match="would close"):
        bounds = gt.solve(game, DELTA / 2, "auto" if stochastic else "hedge", seed=1).certificate
    assert bounds.lower <= VALUE <= bounds.upper <= VALUE + 2 * DELTA


@pytest.mark.parametrize("lists", LISTS)
def test_verify_does_not_rest_a_bound_on_one_random_draw(lists):
    best = gt.solve(gt.Game.from_matrix(RISKS), 1e-9)
    game = game_of(lists, ("stochastic", "stochastic"), "both")
    for _ in range(3):
        bounds = gt.verify(game, best.rule, best.prior, epsilon=0.1)
        assert VALUE - 0.06 <= bounds.lower - 1e-9 <= VALUE <= bounds.upper + 1e-9 <= VALUE + 0.06


def test_random_answers_need_a_range():
    game = game_of("rules", ("exact", "stochastic"))
    game.risk_range = None
    with pytest.raises(gt.InputError, match="risk_range="):
        gt.solve(game)

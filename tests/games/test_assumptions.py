"""A certificate lists what it takes on the user's word, in print and in a file."""

import math

import numpy as np
import pytest
from scipy import stats

import gametheory_sd as gt

G, UNIT = gt.Game, gt.Interval(0, 1)
TABLE = np.array([[0.0, 2.0], [1.0, 0.0]])


def risk(t):
    return [t * t, (1 - t) ** 2]


def oracle(weights):
    return (best := int((weights @ TABLE).argmax())), TABLE[:, best]


class Nature(gt.Player):
    assumptions = ("The table is right.",)

    def best_response(self, opponent):
        return gt.Response(*oracle(opponent.weights))


def choice(**options):
    return G.from_experiment(lambda p: [1 - p, p], lambda p: [p, 1 - p], UNIT, **options)


CASES = [
    (lambda: G.from_matrix(TABLE), []),
    (lambda: G.from_risk(risk, UNIT), []),
    (lambda: G.from_risk(risk, [0, 0.5, 1], curvature=3), []),
    (lambda: G.from_risk(risk, UNIT, risk_range=(0, 1)), []),
    (lambda: G.from_experiment(lambda t: stats.norm(t, 1), "squared", UNIT), []),
    (lambda: G.from_test(lambda t: stats.norm(t, 1), [0], [1]), []),
    (lambda: gt.models.treatment_choice(1, 2, 50), []),
    (choice, []),
    (lambda: choice(curvature=4), ["at least -4"]),
    (lambda: G.from_risk(risk, UNIT, lipschitz=2), ["constant 2"]),
    (lambda: G.from_risk(risk, UNIT, risk_error=1e-9), ["within 1e-09"]),
    (lambda: G.from_risk(lambda t: [math.sin(t) / t], UNIT), ["cannot choose theta = 0"]),
    (lambda: G.from_oracle(oracle, 2), ["your oracle is a best response,"]),
    (lambda: G.from_oracle(oracle, 2, delta=1e-4), ["delta = 0.0001"]),
    (lambda: G.from_oracle(oracle, 2, delta=None), []),
    (lambda: G(gt.FinitePlayer(2, lambda j: TABLE[:, j]), Nature()), ["table", "nature player"]),
    (lambda: G.from_bayes_rule(lambda q: q.weights[1], lambda a, t: (a - t) ** 2, 2), ["Bayes"]),
    (
        lambda: G.from_simulation(lambda t, rng: rng.random(2) * t, [0.5, 1], 2, (0, 1)),
        ["independent", "between 0 and 1"],
    ),
    (lambda: gt.models.robust_bayes(1, 2, stats.norm(), 50), ["cdf"]),
]


@pytest.mark.filterwarnings("ignore:the solution is saved without")
@pytest.mark.parametrize(("build", "words"), CASES)
def test_what_is_listed(build, words, tmp_path):
    game = build()
    solution = gt.solve(game, 0.05, seed=0)
    listed = solution.certificate.assumptions
    assert len(listed) == len(words)
    assert all(word in sentence for word, sentence in zip(words, listed, strict=True))
    assert all(sentence in str(solution) for sentence in listed)
    assert ("assumes" in str(solution)) == bool(words)
    solution.save(tmp_path / "solution.json")
    assert gt.load(tmp_path / "solution.json").certificate.assumptions == listed


def test_each_check_lists_them_too():
    game = G.from_risk(risk, UNIT, lipschitz=2)
    worst = gt.worst_case(game, [0.5, 0.5])
    for found in gt.verify(game, [0.5, 0.5], {0.0: 0.5, 1.0: 0.5}), worst:
        assert ["Lipschitz" in sentence for sentence in found.assumptions] == [True]
    assert "Lipschitz" in str(worst)

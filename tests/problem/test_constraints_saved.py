"""A solution with constraints is saved, rechecked and drawn. An edited file does not verify."""

import json

import pytest
from click.testing import CliRunner
from scipy import stats

import gametheory_sd as gt
from gametheory_sd.cli import main

UNIT = gt.Interval(0, 1)


def counts(p):
    return stats.binom(6, p)


def arms(p):
    return [stats.binom(4, p[0]), stats.binom(3, p[1])]


def treats(_):
    return [0, 1]


def bias():
    limit = gt.Constraint(lambda p, a: a - p, -0.03, 0.03)
    return gt.Game.from_experiment(counts, "squared", UNIT, UNIT, subject_to=[limit])


def bayes():
    cap = gt.Constraint("squared", high=0.03, theta=UNIT)
    return gt.Game.from_experiment(counts, "squared", gt.Mixture([0.2, 0.3]), subject_to=[cap])


def trial():
    harm = gt.Constraint(treats, high=0.1, theta=gt.Mixture([(0.5, 0.4), (0.3, 0.2)]))
    return gt.Game.from_experiment(
        arms, lambda p: [max(p[1] - p[0], 0), max(p[0] - p[1], 0)], gt.Box([0, 0], [1, 1]),
        monotone=(-1, 1), subject_to=[harm],
    )  # fmt: skip


def capped_test():
    cap = gt.Constraint(treats, high=0.2, theta=[1.0])
    return gt.Game.from_test(lambda t: stats.norm(t, 1), gt.Interval(-1, 0), 2, subject_to=[cap])


@pytest.fixture(scope="module", params=[bias, bayes, trial, capped_test])
def saved(request, tmp_path_factory):
    solution, path = gt.solve(request.param(), 1e-5), tmp_path_factory.mktemp("x") / "s.json"
    solution.save(path)
    return request.param, solution, path


def test_a_file_holds_the_whole_problem(saved):
    build, solution, path = saved
    result = CliRunner().invoke(main, ["verify", str(path)])
    assert result.exit_code == 0 and "subject to the" in " ".join(result.output.split())
    assert gt.solve(gt.load(path).game, 1e-5).value == pytest.approx(solution.value, abs=1e-5)
    assert gt.load(path, build()).certificate == solution.certificate


@pytest.mark.parametrize(
    ("factor", "words"),
    [(0.99, "breaks subject_to[0].high"), (1.1, "lower bound claims"), (None, "cannot be built")],
)
def test_a_file_with_another_limit_is_refuted(saved, factor, words, tmp_path):
    """The rule breaks a tighter limit, and the lower bound is false of a looser one."""
    members = json.loads(saved[2].read_text(encoding="utf-8"))
    arguments = members["game"]["arguments"]
    if factor:
        arguments["subject_to"][0][2] *= factor
    else:
        del arguments["subject_to"]
    (path := tmp_path / "edited.json").write_text(json.dumps(members), encoding="utf-8")
    result = CliRunner().invoke(main, ["verify", str(path)])
    assert result.exit_code == 1 and words in result.output


def test_a_file_is_refused_by_a_game_with_a_tighter_limit(tmp_path):
    def game(limit):
        cap = gt.Constraint("squared", high=limit, theta=UNIT)
        return gt.Game.from_experiment(counts, "squared", gt.Mixture([0.2]), subject_to=[cap])

    gt.solve(game(0.03)).save(tmp_path / "s.json")
    with pytest.raises(gt.InputError, match=r"another game: the rule breaks subject_to\[0\]"):
        gt.load(tmp_path / "s.json", game(0.029))


def test_huge_multipliers_prove_nothing_false():
    solution, atoms = gt.solve(game := bayes()), [0.2, ("subject_to[0].high", 0.9)]
    assert gt.verify(game, solution.rule, gt.Mixture(atoms, [1e-30, 1])).lower <= solution.value
    with pytest.raises(gt.InputError, match="some weight on theta"):
        gt.verify(game, solution.rule, gt.Mixture(atoms, [5e-324, 1]))


def test_a_solution_is_exported(saved, tmp_path):
    solution = saved[1]
    solution.to_csv(tmp_path / "s.csv")
    assert len(solution.to_frame()) and "tabular" in solution.to_latex()


def test_a_constraint_is_drawn_with_its_limits():
    pyplot = pytest.importorskip("matplotlib.pyplot")
    solution = gt.solve(bias(), 1e-5)
    curve, *limits = gt.plot.constraint(solution).lines
    assert sorted(line.get_ydata()[0] for line in limits) == [-0.03, 0.03]
    assert max(curve.get_ydata()) == pytest.approx(0.03, abs=1e-4)
    assert len(gt.plot.overview(solution).axes) == 4
    with pytest.raises(gt.InputError, match=r"subject_to\[1\] is no constraint"):
        gt.plot.constraint(solution, index=1)
    pyplot.close("all")

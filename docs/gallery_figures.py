"""Draw gallery.md's pictures from examples/: `python docs/gallery_figures.py [SCRIPT ...]`."""

import contextlib
import io
import runpy
import sys
from functools import cache, partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.colors import ListedColormap
from PIL import Image
from scipy import stats

import gametheory_sd as gt
from gametheory_sd import plot
from gametheory_sd.plot import style

DOCS = Path(__file__).parent
ARMS, RATES = ("successes of arm 1", "successes of arm 2"), ("p₁", "p₂")
TREATING = "probability of treating"


@cache
def run(script):
    """Return the names that an example defines."""
    with contextlib.redirect_stdout(io.StringIO()):
        return runpy.run_path(str(DOCS.parent / "examples" / f"{script}.py"))


def region(solution, ax):
    """Shade the data after which the rule treats."""
    x = np.linspace(-3, 3, 241)
    chances = solution.decide(np.stack(np.meshgrid(x, x), axis=-1))[..., 1]
    ax.pcolormesh(x, x, chances, cmap="Blues", vmax=2)
    ax.text(1.2, 1.5, "treat")
    ax.text(-2.5, -1.5, "refuse")
    ax.set(xlabel="first study's estimate", ylabel="second study's estimate", aspect=1)


def study_weights(solution, ax):
    """Draw each study's weight at its covariate."""
    places, weights = run("many_studies")["places"][1:], solution.rule.strategies[0].weights
    ax.vlines(places, 0, weights)
    ax.plot(places, weights, "o")
    ax.set(xlabel="covariate of the study (the target is at 0)", ylabel="weight")
    ax.set_xticks([-1, -0.5, 0, 0.5, 1])


def arms(solution, ax):
    """Shade the pairs of counts by the arm that is chosen."""
    chances = solution.decide([(*pair, 5) for pair in np.ndindex(11, 11)]).reshape(11, 11, 3)
    chosen = np.where(chances.max(axis=-1) > 0.99, chances.argmax(axis=-1), 3)
    colors = ListedColormap(["#A6CEE3", "#FDBF6F", "#B2DF8A", "white"])
    ax.pcolormesh(range(11), range(11), chosen.T, cmap=colors, vmin=0, vmax=3)
    for place in np.argwhere(chosen == 3):
        ax.text(*place, "tie", ha="center", va="center", size=8)
    for arm, place in enumerate([(8, 3), (3, 8), (2, 2)], 1):
        ax.text(*place, f"arm {arm}", ha="center", va="center")
    ax.set(xlabel=ARMS[0], ylabel=ARMS[1], aspect=1)


def wide_rule(solution, ax):
    """Draw the chance of treating over all the data that Θ makes likely."""
    x = np.linspace(-8, 8, 1601)
    ax.plot(x, solution.decide(x)[:, 1], **style.line(0))
    ax.set(xlabel="estimate x", ylabel=TREATING, ylim=(-0.05, 1.05))


def shrinkage(solution, ax):
    """Draw the estimate beside the observation."""
    x = np.linspace(-5, 5, 401)
    ax.plot(x, solution.decide(x), label="computed rule", **style.line(0))
    ax.plot(x, x, ":", color=style.GREY, label="x itself")
    ax.set(xlabel="observation x", ylabel="estimate")
    style.legend(ax)


def shares(solution, ax):
    """Join each observed share to its estimate."""
    counts = np.array([(i, j, 10 - i - j) for i in range(11) for j in range(11 - i)])
    _arrows(ax, counts[:, :2] / 10, solution.decide(counts)[:, :2])
    ax.set(xlabel="first share", ylabel="second share")


def disc(solution, ax):
    """Join data to their estimates."""
    data = np.array(list(np.ndindex(7, 7))) - 3.0
    _arrows(ax, data, solution.decide(data))
    ax.set(xlabel="first coordinate", ylabel="second coordinate")


def exact_regions(test, ax):
    """Mark on the test's region where Boschloo's and Fisher's reject."""
    counts = np.array(list(np.ndindex(16, 16)))
    p = stats.hypergeom.cdf(counts[:, 0], 30, 15, counts.sum(axis=1))
    plot.rejection_region(test, ax)
    ax.plot(*counts[p <= 0.1].T, "o", color="orange", fillstyle="none", label="Boschloo's")
    ax.plot(*counts[p <= 0.05].T, ".", color="black", markersize=3, label="Fisher's")
    ax.set(xlabel=ARMS[0], ylabel=ARMS[1])
    ax.legend(title="rejected by", loc="lower right", frameon=False)


def null(alternative, x, y):
    """Return a panel of the least-favorable distribution on the null, beside the alternative."""

    def panel(test, ax):
        plot.weights(getattr(test, "best_random", test), ax, prior=True)
        points = np.array(alternative or run("nuisance_with_a_sign")["points"])
        ax.plot(*points.T, "x", color=style.COLORS[0], markersize=5, label="alternative")
        ax.set(xlabel=x, ylabel=y, **({} if alternative else {"xlim": (-3, 3)}))
        ax.set_aspect("equal" if alternative else "auto")
        style.legend(ax)

    return panel


def intervals(script, data, ends, solution, ax):
    """Draw each interval's ends, cut to Θ: side by side after a count, and otherwise as a belt."""
    rules = {"minimax": solution.decide, **run(script)["others"]}
    for at, (name, rule) in enumerate(rules.items()):
        found = np.clip([np.ravel(rule(x) or [np.nan])[[0, -1]] for x in data.tolist()], *ends)
        if data.dtype == int:
            places = data + 0.7 / len(rules) * (at - len(rules) / 2 + 0.5)
            ax.vlines(places, *found.T, style.COLORS[at], label=name)
            ax.set(xticks=data[::2])
        else:
            ax.plot(data, found, label=[name, None], **style.line(at))
            ax.fill_between(data, *found.T, color=style.COLORS[0], alpha=0.15 * (at == 0))
    ax.set(xlabel="count x" if data.dtype == int else "observation x", ylabel="interval for θ")
    style.legend(ax)


def lengths(script, ends, solution, ax):
    """Draw each interval's expected length."""
    names, thetas = run(script), np.linspace(*ends, 201)
    for at, (name, rule) in enumerate({"minimax": solution.rule, **names["others"]}.items()):
        ax.plot(thetas, gt.risk(names["game"], rule, thetas), label=name, **style.line(at))
    ax.set(xlabel="θ", ylabel="expected length")
    style.legend(ax)


def compared(script, data, ends):
    """Return the picture of a confidence set beside the script's others."""
    return [partial(intervals, script, data, ends), partial(lengths, script, ends)]


def named(panel, x=None, y=None, **more):
    """Return a panel whose axes have the problem's own names."""
    names = {axis: name for axis, name in (("xlabel", x), ("ylabel", y)) if name}
    return lambda solution, ax: panel(solution, ax).set(**names, **more)


def estimators(solution, ax):
    """Draw each estimator's simulated risk, and that of their minimax mixture."""
    names, thetas = run("robust_location"), np.linspace(0, 8, 49)
    for at, name in enumerate(names["ESTIMATORS"]):
        ax.plot(thetas, gt.risk(names["game"], name, thetas), label=name, **style.line(at))
    ax.plot(thetas, gt.risk(names["game"], solution, thetas), "k", label="minimax mixture")
    ax.set(xlabel="θ", ylabel="risk (estimated)", ylim=(0, 0.5))
    ax.legend(frameon=False, loc="lower right", ncols=2, fontsize="x-small")


def _arrows(ax, data, estimates):
    ax.plot(*np.stack([data, estimates]).transpose(2, 0, 1), color="lightgrey", linewidth=0.8)
    ax.plot(*data.T, ".", color="grey", markersize=3, label="data")
    ax.plot(*estimates.T, ".", color="C0", label="estimate")
    ax.set(aspect=1)
    style.legend(ax)


rule, risk = partial(named, plot.decision_rule), partial(named, plot.risk)
prior = partial(named, partial(plot.weights, prior=True))
limit, rejection = partial(named, plot.constraint), partial(named, plot.rejection_region)
X = "observation x"
PICTURES = {
    "asymmetric_regret": [rule(X, TREATING), risk(y="expected regret")],
    "squared_regret": [rule(X, "share treated"), risk()],
    "linex": [rule(X, "estimate"), risk()],
    "gamma_scale": [rule("sum of the lifetimes", "estimate"), risk()],
    "tail_index": [rule("sum of the claims' logarithms"), risk()],
    "poisson_mean": [rule("number of events"), risk()],
    "absolute_error": [rule("successes", "estimate"), risk("p")],
    "multinomial_simplex": [shares, prior(*RATES)],
    "missing_outcomes": [rule("successes"), prior("p", "q")],
    "three_arms": [arms],
    "partial_identification": [wide_rule, prior("effect in the study μ", "true effect μ*")],
    "two_studies": [region],
    "many_studies": [study_weights, rule(y=TREATING)],
    "mean_in_a_disc": [disc, prior()],
    "channel_capacity": [risk("p", "divergence")],
    "one_sided_test": [rejection(X), plot.power],
    "interval_null": [rejection(X), plot.power],
    "two_binomials": [rejection(*ARMS), null([(0.2, 0.7)], *RATES)],
    "nuisance_with_a_sign": [
        rejection("x₁, the estimate of β", "x₂, the estimate of δ"),
        null(None, "β", "δ"),
    ],
    "known_mean": [rule("successes"), risk("p")],
    "limited_bias": [risk("p"), limit("p", "bias")],
    "best_at_zero": [shrinkage, limit(y="risk")],
    "chance_of_harm": [risk(y="expected regret"), limit(y=TREATING)],
    "known_mean_with_a_cap": [rule("successes"), limit("p", "risk")],
    "equivalence": [rejection(X, xlim=(-3, 3)), plot.power],
    "non_inferiority": [rejection(*ARMS), null([(0.8, 0.8)], *RATES)],
    "exact_test": [exact_regions, null([(0.2, 0.6)], *RATES)],
    "binomial_interval": compared("binomial_interval", np.arange(11), (0, 1)),
    "signal_interval": compared("signal_interval", np.arange(21), (0, 10)),
    "normal_interval": compared("normal_interval", np.linspace(-5, 5, 401), (-3, 3)),
    "autoregression": [risk("AR(1) coefficient")],
    "robust_location": [estimators, risk()],
}


def save(figure, path, dpi):
    """Write a figure in few colours, which keeps the file small."""
    figure.savefig(buffer := io.BytesIO(), dpi=dpi)
    Image.open(buffer).convert("RGB").quantize(128).save(path, optimize=True)
    plt.close(figure)


if __name__ == "__main__":
    for script in sys.argv[1:] or PICTURES:
        panels = PICTURES[script]
        size = (4.8 * len(panels), 3.2)
        figure, axes = plt.subplots(
            1, len(panels), figsize=size, layout="constrained", squeeze=False
        )
        figure.get_layout_engine().set(wspace=0.06)
        for panel, ax in zip(panels, axes[0], strict=True):
            panel(run(script)["solution"], style.axes(ax))
        save(figure, DOCS / "images" / "gallery" / f"{script}.png", 85)
    if not sys.argv[1:]:  # the README's picture, as `gametheory-sd treatment --plot` draws it
        solution = gt.solve(gt.models.treatment_choice(sigma=1, k=2))
        save(plot.overview(solution), DOCS / "images" / "treatment.png", 110)

"""Draw gallery.md's pictures from examples/: `python docs/gallery_figures.py [LETTER ...]`."""

import contextlib
import io
import runpy
import sys
from functools import cache, partial
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
from PIL import Image
from scipy import stats

import gametheory_sd as gt
from gametheory_sd import plot

DOCS = Path(__file__).parent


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
    ax.set(xlabel="first study", ylabel="second study", aspect=1)


def study_weights(solution, ax):
    """Draw each study's weight at its covariate."""
    places, weights = run("many_studies")["places"][1:], solution.rule.strategies[0].weights
    ax.vlines(places, 0, weights)
    ax.plot(places, weights, "o")
    ax.set(xlabel="covariate of the study (the target is at 0)", ylabel="weight")


def arms(solution, ax):
    """Write the likeliest arm for each pair of counts."""
    for first, second in np.ndindex(11, 11):
        chances = solution.decide((first, second, 5))
        arm = int(chances.argmax())
        text, color = (str(arm + 1), f"C{arm}") if chances[arm] > 0.99 else ("tie", "grey")
        ax.text(first, second, text, color=color, ha="center", va="center", size=7)
    ax.set(xlim=(-1, 11), ylim=(-1, 11), xlabel="successes of arm 1", ylabel="successes of arm 2")


def shares(solution, ax):
    """Join each observed share to its estimate."""
    counts = np.array([(i, j, 10 - i - j) for i in range(11) for j in range(11 - i)])
    _arrows(ax, counts[:, :2] / 10, solution.decide(counts)[:, :2])
    ax.set(xlabel="first share", ylabel="second share")


def disc(solution, ax):
    """Join data to their estimates, and mark the prior."""
    data = np.array(list(np.ndindex(7, 7))) - 3.0
    _arrows(ax, data, solution.decide(data))
    places = np.array(solution.prior.strategies).T
    ax.scatter(*places, s=300 * solution.prior.weights, color="C1", label="prior")
    ax.set(xlabel="first coordinate", ylabel="second coordinate")
    ax.legend(loc="upper left", bbox_to_anchor=(1, 1), frameon=False)


def exact_regions(test, ax):
    """Mark on the test's region where Boschloo's and Fisher's reject."""
    counts = np.array(list(np.ndindex(16, 16)))
    p = stats.hypergeom.cdf(counts[:, 0], 30, 15, counts.sum(axis=1))
    plot.rejection_region(test, ax)
    ax.plot(*counts[p <= 0.1].T, "o", color="orange", fillstyle="none", label="Boschloo's")
    ax.plot(*counts[p <= 0.05].T, ".", color="black", markersize=3, label="Fisher's")
    ax.set(xlabel="successes of arm 1", ylabel="successes of arm 2")
    ax.set(xticks=range(0, 16, 5), yticks=range(0, 16, 5))
    ax.legend(title="rejected by", loc="lower right", frameon=False)


def intervals(script, data, ends, solution, ax):
    """Draw each interval's ends, cut to Θ: side by side after a count, and otherwise as a belt."""
    rules = {"minimax": solution.decide, **run(script)["others"]}
    for at, rule in enumerate(rules.values()):
        found = [np.ravel(rule(x) or [np.nan])[[0, -1]] for x in data.tolist()]
        if data.dtype == int:
            ax.vlines(data + 0.18 * (at - len(rules) / 2 + 0.5), *np.clip(found, *ends).T, f"C{at}")
            ax.set(xticks=data[::2])
        else:
            ax.plot(data, np.clip(found, *ends), color=f"C{at}")
            ax.fill_between(data, *np.clip(found, *ends).T, color="C0", alpha=0.15 * (at == 0))
    ax.set(xlabel="x", ylabel="interval")


def lengths(script, ends, solution, ax):
    """Draw each interval's expected length."""
    names, thetas = run(script), np.linspace(*ends, 201)
    for name, rule in {"minimax": solution.rule, **names["others"]}.items():
        ax.plot(thetas, gt.risk(names["game"], rule, thetas), label=name)
    ax.set(xlabel="θ", ylabel="expected length")
    ax.legend(frameon=False, loc="lower center")


def compared(script, data, ends):
    """Return the picture of a confidence set beside the script's others."""
    return script, [partial(intervals, script, data, ends), partial(lengths, script, ends)]


def limited(name):
    """Return a panel of the constraint's mean, under this name."""
    return lambda solution, ax: plot.constraint(solution, ax).set_ylabel(name)


def estimators(solution, ax):
    """Draw each estimator's simulated risk, and that of their minimax mixture."""
    names, thetas = run("robust_location"), np.linspace(0, 8, 49)
    for name in names["ESTIMATORS"]:
        ax.plot(thetas, gt.risk(names["game"], name, thetas), label=name)
    ax.plot(thetas, gt.risk(names["game"], solution, thetas), "k--", label="minimax mixture")
    ax.set(xlabel="θ", ylabel="risk (estimated)", ylim=(0, 0.5))
    ax.legend(frameon=False, loc="lower right", ncols=2, fontsize="small")


def _arrows(ax, data, estimates):
    ax.plot(*np.stack([data, estimates]).transpose(2, 0, 1), color="lightgrey", linewidth=0.8)
    ax.plot(*data.T, ".", color="grey", markersize=3, label="data")
    ax.plot(*estimates.T, ".", color="C0", label="estimate")
    ax.set(aspect=1)
    ax.legend(frameon=False)


BOTH = plot.decision_rule, plot.risk
CAPPED = plot.decision_rule, limited("risk")
TEST = plot.rejection_region, plot.power
PICTURES = {
    "a": ("asymmetric_regret", BOTH),
    "b": ("squared_regret", BOTH),
    "c": ("linex", BOTH),
    "d": ("gamma_scale", BOTH),
    "tail": ("tail_index", BOTH),
    "e": ("poisson_mean", BOTH),
    "f": ("absolute_error", BOTH),
    "g": ("multinomial_simplex", [shares]),
    "h": ("missing_outcomes", [plot.decision_rule]),
    "i": ("three_arms", [arms]),
    "j": ("partial_identification", [plot.decision_rule]),
    "k": ("two_studies", [region]),
    "studies": ("many_studies", [study_weights, plot.decision_rule]),
    "l": ("mean_in_a_disc", [disc]),
    "m": ("channel_capacity", [plot.risk]),
    "n": ("one_sided_test", TEST),
    "o": ("interval_null", TEST),
    "p": ("two_binomials", TEST),
    "q": ("nuisance_with_a_sign", TEST),
    "r": ("known_mean", BOTH),
    "s": ("limited_bias", [plot.risk, limited("bias")]),
    "t": ("best_at_zero", CAPPED),
    "u": ("chance_of_harm", [plot.risk, limited("probability of treating")]),
    "v": ("known_mean_with_a_cap", CAPPED),
    "w": ("equivalence", TEST),
    "x": ("non_inferiority", TEST),
    "exact": ("exact_test", [exact_regions, plot.power]),
    "rate": compared("binomial_interval", np.arange(11), (0, 1)),
    "signal": compared("signal_interval", np.arange(21), (0, 10)),
    "mean": compared("normal_interval", np.linspace(-5, 5, 401), (-3, 3)),
    "ar": ("autoregression", [plot.risk]),
    "robust": ("robust_location", [estimators, plot.risk]),
}

if __name__ == "__main__":
    folder = DOCS / "images" / "gallery"
    folder.mkdir(exist_ok=True)
    for letter in sys.argv[1:] or PICTURES:
        script, panels = PICTURES[letter]
        solution = run(script)["solution"]
        size = (4.8 * len(panels), 3.0)
        figure, axes = plt.subplots(
            1, len(panels), figsize=size, layout="constrained", squeeze=False
        )
        for panel, ax in zip(panels, axes[0], strict=True):
            panel(solution, ax)
        figure.savefig(buffer := io.BytesIO(), dpi=80)
        Image.open(buffer).convert("RGB").quantize(64).save(folder / f"{letter}.png", optimize=True)

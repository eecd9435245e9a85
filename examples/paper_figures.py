"""Draw the four figures of the paper: python examples/paper_figures.py [FOLDER]

The paper is "Epsilon-Minimax Solutions of Statistical Decision Problems", by Aradillas Fernández,
Blanchet, Montiel Olea, Qiu, Stoye and Tan. Figures 1 and 2 repeat its runs of Algorithm 1. We do
not have its data on Bangladeshi migration corridors, so Figures 3 and 4 use US states.
"""

import argparse
from pathlib import Path

import gametheory_sd as gt

parser = argparse.ArgumentParser(description="Draw the four figures of the paper.")
parser.add_argument("folder", nargs="?", type=Path, default="figures")
folder = parser.parse_args().folder
folder.mkdir(parents=True, exist_ok=True)


def save(ax, name):
    ax.figure.savefig(folder / name, dpi=150)
    print("Wrote", folder / name)


def algorithm_1(game):
    return gt.solve(game, epsilon=0.1, method="hedge", early_stop=False)


minimax = algorithm_1(gt.models.treatment_choice(sigma=1, k=2))
save(gt.plot.decision_rule(minimax), "figure_1_treatment_choice.png")

robust = algorithm_1(gt.models.robust_bayes(sigma=1, k=2, prior=gt.Mixture([-0.5, 0.5])))
save(gt.plot.decision_rule(robust), "figure_2_robust_bayes.png")


def sites(policy=None):
    candidates = ["Ohio", "Texas", "Vermont"]
    return gt.models.site_selection(
        gt.models.statecrime(), candidates, policy, lipschitz=1.1834, sigma=4.5
    )


# As in the paper, the policy sites are the 1, 5, 15 and 38 nearest to one of the candidates.
nearest = sites().distances()["Ohio"].sort_values().index
solutions = {count: gt.solve(sites(nearest[:count])) for count in (1, 5, 15, 38)}
save(gt.plot.site_distances(solutions[38]), "figure_3_site_distances.png")

ax = gt.plot.site_probabilities(solutions)
ax.set_xlabel("number of policy sites")
save(ax, "figure_4_site_probabilities.png")

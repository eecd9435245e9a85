"""Where should an experiment run? Section 5 of the paper, with US states for its corridors.

Writes site_selection.png, which holds the paper's two figures and a sweep over C.
"""

import matplotlib.pyplot as plt

import gametheory_sd as gt

states = gt.models.statecrime()
candidates = ["Ohio", "Texas", "Vermont"]
paper = {"lipschitz": 1.1834, "sigma": 4.5}

# As in the paper, the policy sites are the 1, 5, 15 and 38 nearest to one of the candidates.
nearest = gt.models.site_selection(states, candidates, **paper).distances()["Ohio"].sort_values()
solutions = {}
for count in (1, 5, 15, 38):
    game = gt.models.site_selection(states, candidates, nearest.index[:count], **paper)
    solutions[count] = gt.solve(game)

solution = solutions[38]
print(solution)
print("\nDrawn with seed 2025:", solution.rule.draw(2025))

sweep = gt.sweep(game.with_lipschitz, {"lipschitz": [0.25, 0.5, 1, 1.5, 2, 2.5]})
print(sweep[["lipschitz", "lower", "upper", "status"]])

figure, axes = plt.subplot_mosaic("AA;BC", figsize=(10, 8), layout="constrained")
gt.plot.site_distances(game, axes["A"])
gt.plot.site_probabilities(solutions, axes["B"]).set_xlabel("number of policy sites")
gt.plot.site_sweep(sweep, axes["C"])
figure.savefig("site_selection.png", dpi=150)

"""Cross a grid of streets unseen, when one street is watched and the middle ones are well lit."""

import networkx as nx

import gametheory_sd as gt

streets = nx.grid_2d_graph(5, 5)
for (_, avenue), _, street in streets.edges(data=True):
    street["detection"] = 0.9 if avenue == 2 else 0.4

solution = gt.solve(gt.models.network_inspection(streets, source=(0, 2), target=(4, 2)))
print(solution, end="\n\n")
print("today's route:", solution.rule.draw(seed=1))

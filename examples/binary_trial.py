"""Choose a treatment after a trial with unequal arms, and size a trial for a target regret."""

import gametheory_sd as gt

solution = gt.solve(gt.models.binary_trial(n_control=20, n_treated=30))
print(solution, end="\n\n")
print(f"after 8 of 20 and 13 of 30, treat with probability {solution.decide((8, 13)):.2f}")

smallest = gt.models.smallest_trial(regret=0.02)
print(f"a regret under 0.02 needs {smallest.game.n_control} subjects in each arm")

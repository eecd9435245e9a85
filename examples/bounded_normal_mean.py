"""What does a bound on a normal mean buy, and how much of that does a linear rule get?"""

import gametheory_sd as gt

solution = gt.solve(gt.models.bounded_normal_mean(4), epsilon=1e-8)
print(solution)
print("\nAfter observing 3.5, estimate", solution.decide(3.5))

print("\nbound  minimax risk  best linear rule  atoms")
for bound in (0.5, 1, 1.6, 3, 5, 9):
    game = gt.models.bounded_normal_mean(bound)
    solution = gt.solve(game)
    print(f"{bound:5}  {solution.value:12.6f}  {game.linear_risk:16.6f}  {len(solution.prior):5}")

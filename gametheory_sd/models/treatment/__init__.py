"""Treatment choice under partial identification: minimax regret, and robust Bayes."""

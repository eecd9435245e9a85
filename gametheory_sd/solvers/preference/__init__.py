"""Which of many minimax rules to return."""

"""Running evaluations: the budget, seeds, failures and the one loop."""

"""What `minimize` and `pareto` share: a search and its verdict, from the task to the last trial."""

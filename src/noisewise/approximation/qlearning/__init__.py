"""Q-learning for problems with finitely many states and actions."""

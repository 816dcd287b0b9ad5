"""Statistical models of an objective, fitted to its observations."""

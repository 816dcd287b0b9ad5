"""The search for a trade-off between several goals. docs/pareto.md explains it."""

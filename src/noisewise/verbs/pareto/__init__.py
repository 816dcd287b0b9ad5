"""`pareto`: the trade-off between several goals."""

"""What the surrogate says of finished runs: what mattered, where the best may lie, and whether to believe it."""

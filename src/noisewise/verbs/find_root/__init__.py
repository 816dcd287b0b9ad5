"""`find_root`: where a noisy function has a mean of zero."""

"""Running a command, and reading a number from its output."""

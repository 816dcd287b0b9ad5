"""`Study`: an optimization that the user drives, kept in step with its file."""

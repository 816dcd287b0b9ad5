"""Sheets to and from a study, and the best row of a table."""

"""The file of a study, and what its events say. docs/file-format.md describes it."""

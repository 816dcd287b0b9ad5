"""One module per command. `noisewise.cli.app` finds them, so there is no list to keep.

A module `name.py` becomes `noisewise name`. It defines:

- `command`, a Typer function whose docstring is the help. It raises `UsageError` for wrong usage and any other
  `NoisewiseError` for a failure.
- `ORDER`, its place in `--help`: lower comes first. Quick starts take 10 to 39, studies 40 to 79, the rest 80 and up.
- `CONTEXT_SETTINGS`, if it needs any.

`--help` imports every module here, so NumPy and whatever needs it are imported inside the functions.
Modules whose names start with an underscore are not commands.
"""

"""`noisewise fit`: how a recording's response to its stimulus changes over time."""

import json
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from noisewise.cli import options
from noisewise.cli.output import note, print_result
from noisewise.errors import UsageError, number_between

if TYPE_CHECKING:
    from noisewise.arrays import Array
    from noisewise.statespace import Fit

ORDER = 200

_BLOCK, _EVERY = 50, 5  # every fifth block of 50 samples is held out


def command(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A CSV or xlsx table, a row for each even time step.")],
    stimulus: Annotated[str, typer.Option("--stimulus", metavar="COLUMN", help="The input.")],
    response: Annotated[str, typer.Option("--response", metavar="COLUMN", help="The measured output.")],
    lags: Annotated[int, typer.Option("--lags", metavar="N", min=1, help="How many samples the response lasts.")],
    processes: Annotated[
        int, typer.Option("--processes", metavar="N", min=0, help="Hidden processes that move it. 0 is static.")
    ] = 2,
    order: Annotated[int, typer.Option("--order", metavar="N", min=1, help="The order of each process.")] = 2,
    atoms: Annotated[
        int | None, typer.Option("--atoms", metavar="N", min=1, help="Bumps it may move in. Half of --lags by default.")
    ] = None,
    method: Annotated[str, typer.Option("--method", metavar="NAME", help="ml, em or mras.")] = "ml",
    rate: Annotated[float | None, typer.Option("--rate", metavar="HZ", help="Samples a second, for the units.")] = None,
    check: Annotated[
        bool, typer.Option("--check/--no-check", help="Fit again without a fifth of the data, and predict that fifth.")
    ] = True,
    folder: Annotated[Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where to write.")] = Path(),
    decimal: options.Decimal = None,
    encoding: options.Encoding = None,
    seed: options.Seed = None,
    as_json: options.Json = False,
) -> None:
    """Estimate a response that changes over time, from a recording.

    For recording.csv, it writes the plot to recording-fit.png, the response at each time and lag to recording-fit.csv,
    and the parameters to recording-fit.json.

    \b
    Example:
      noisewise fit recording.csv --stimulus sound --response signal --lags 24
    """
    from noisewise import statespace

    if rate is not None:
        number_between("--rate", rate, 0)
    y, regressors = _read(file, stimulus, response, lags, decimal, encoding)
    dictionary = statespace.gaussian_dictionary(lags, atoms)
    settings: dict[str, Any] = {"dictionary": dictionary, "processes": processes, "order": order, "method": method}
    folder.mkdir(parents=True, exist_ok=True)
    plot, table, summary = (folder / f"{file.stem}-fit.{suffix}" for suffix in ("png", "csv", "json"))

    note(f"Fitting {len(y):,} samples.")
    fit = statespace.fit(y, regressors, mean=True, seed=seed, **settings)
    _write_table(table, fit)
    fit.plot(rate=rate).savefig(plot, dpi=150)
    extra: dict[str, Any] = {"held_out": None, "files": [str(path) for path in (plot, table, summary)]}
    try:
        if check and processes:
            extra["held_out"] = _held_out(y, regressors, settings | {"seed": fit.seed})
    finally:  # the fit is kept even if its check is interrupted
        summary.write_text(json.dumps(fit.to_dict() | extra, indent=2, allow_nan=False) + "\n", encoding="utf-8")

    lines = [] if rate is None else [_in_seconds(fit, rate)]
    if extra["held_out"]:
        lines.append(_verdict(**extra["held_out"]))
    lines.append(f"Wrote {plot}, {table} and {summary}.")
    print_result(fit, as_json=as_json, extra=extra, footer="\n".join(lines))


def _read(
    file: Path, stimulus: str, response: str, lags: int, decimal: str | None, encoding: str | None
) -> "tuple[Array, Array]":
    """The signal and the lags of the centred stimulus. A sample that follows a gap in the stimulus is missing."""
    import numpy as np

    from noisewise.statespace import lagged
    from noisewise.tables import read_table

    table = read_table(file, names=(stimulus, response), decimal=decimal, encoding=encoding, keep_empty_rows=True)
    if table.name(stimulus) == table.name(response):
        raise UsageError(f"--stimulus and --response are both `{table.name(stimulus)}`. Name two columns.")
    drive, y = table.numbers(stimulus), table.numbers(response)
    for name, column in ((stimulus, drive), (response, y)):
        if np.isnan(column).all():
            raise UsageError(f"{file} has no numbers in column `{table.name(name)}`. Check the column's name.")
        if np.nanmin(column) == np.nanmax(column):
            raise UsageError(f"{file}: column `{table.name(name)}` is constant, so it can show no response.")
    regressors = lagged(np.nan_to_num(drive - np.nanmean(drive)), lags)
    y[np.convolve(np.isnan(drive), np.ones(lags))[: len(y)] > 0] = np.nan
    if missing := int(np.isnan(y).sum()):
        note(f"{missing:,} of {len(y):,} samples have no response or an incomplete stimulus, and count as missing.")
    return y, regressors


def _held_out(y: "Array", regressors: "Array", settings: dict[str, Any]) -> dict[str, float] | None:
    """The share of the held-out variance that the moving and the static model explain."""
    import numpy as np

    from noisewise import statespace

    hidden = (np.arange(len(y)) // _BLOCK % _EVERY == _EVERY - 1) & ~np.isnan(y)
    truth, training = y[hidden], np.where(hidden, np.nan, y)
    if len(truth) < _BLOCK or not truth.var():
        note("There is too little data to check the fit on held-out samples.")
        return None
    note("Checking it on held-out samples.")
    try:
        fits = {
            "moving": statespace.fit(training, regressors, mean=True, **settings),
            "static": statespace.fit(training, regressors, mean=True, processes=0),
        }
    except UsageError as error:
        note(f"The fit cannot be checked. {error}")
        return None
    return {name: float(1 - np.mean((fit.fitted[hidden] - truth) ** 2) / truth.var()) for name, fit in fits.items()}


def _verdict(moving: float, static: float) -> str:
    scores = f"On held-out samples this model explains {moving:.1%} of the variance, and static ridge {static:.1%}."
    return scores if moving > static else f"{scores}\nThe moving part does not help to predict: try --processes 0."


def _in_seconds(fit: "Fit", rate: float) -> str:
    hertz = ", ".join(f"{frequency * rate:.4g} Hz" for frequency in fit.frequencies)
    return f"The peak is at {1000 * fit.peak / rate:g} ms." + (f" The processes are at {hertz}." if hertz else "")


def _write_table(path: Path, fit: "Fit") -> None:
    import numpy as np

    steps, lags = fit.states.shape
    names = ["sample", "fitted", *(f"{kind}_{lag}" for kind in ("lag", "sd") for lag in range(lags))]
    columns = np.column_stack([np.arange(steps), fit.fitted, fit.states, fit.sd])
    # Numbers only, and often millions of them: they stream out, where the table writer would hold them all as text.
    np.savetxt(path, columns, fmt="%.8g", delimiter=",", header=",".join(names), comments="")

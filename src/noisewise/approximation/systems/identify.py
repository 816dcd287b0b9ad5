"""`identify`."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, Literal

import numpy as np

from noisewise.approximation.systems.checks import FALSE_ALARM, review
from noisewise.approximation.systems.estimation import LongModel, Problem
from noisewise.approximation.systems.feedback import Feedback
from noisewise.approximation.systems.fit import SystemFit
from noisewise.approximation.systems.orders import Wishes, choose
from noisewise.approximation.systems.signals import as_record
from noisewise.approximation.systems.structure import Record
from noisewise.errors import UsageError, whole_number

MODELS = ("fir", "arx", "oe", "armax", "bj")
LEAST_SAMPLES, MOST_SAMPLES = 20, 1_000_000
SEARCHED = 5_000  # the samples on which the orders are chosen
MAX_ORDER, MAX_TERMS, MAX_DELAY = 20, 200, 10_000
AT_ONCE = "An input seems to act at once. If a controller sets it from the output, use `delay=1`."


def identify(
    u: Any,
    y: Any,
    model: Literal["fir", "arx", "oe", "armax", "bj"] | None = None,
    *,
    poles: int | None = None,
    terms: int | Sequence[int] | None = None,
    delay: int | Sequence[int] | None = None,
    noise: int | None = None,
    offset: bool = True,
) -> SystemFit:
    """Fit a linear system and its noise to a record, and check the fit. Whatever is left out is chosen from the data.

    Args:
        u: The input at each sample, or a column for each of several. NaN is a missing value.
        y: The output at each sample.
        model: "fir", "arx" and "oe" are as in `PredictionError`. "armax" and "bj" (Box–Jenkins) add a model of the
            noise to "arx" and "oe", which keeps them right under feedback.
        poles: The length of `a`.
        terms: The length of `b`, or one for each input.
        delay: The samples that pass before an input shows in the output, or one for each input.
        noise: The order of the noise model: the length of `c`, and for "bj" also that of `d`.
        offset: Whether to fit the intercept.
    """
    inputs, outputs = as_record(u, y)
    if model is not None and model not in MODELS:
        raise UsageError(f"`model` must be one of {', '.join(map(repr, MODELS))}, not {model!r}.")
    if model == "fir" and poles:
        raise UsageError('A "fir" model has no poles. Leave out `poles`, or use another model.')
    if noise and model in MODELS[:3]:
        raise UsageError(f'"{model}" has no model of the noise. Leave out `noise`, or use "armax" or "bj".')
    if not LEAST_SAMPLES <= (known := np.count_nonzero(~np.isnan(outputs))) <= MOST_SAMPLES:
        raise UsageError(f"`y` has {known:,} values. Give from {LEAST_SAMPLES} to {MOST_SAMPLES:,}.")
    wishes = Wishes(
        model,
        None if poles is None else whole_number("poles", poles, least=0, most=MAX_ORDER),
        _for_each_input("terms", terms, inputs.shape[1], 1, MAX_TERMS),
        _for_each_input("delay", delay, inputs.shape[1], 0, MAX_DELAY),
        None if noise is None else whole_number("noise", noise, least=0, most=MAX_ORDER),
        bool(offset),
    )
    record = Record.of(inputs, outputs, offset=wishes.offset)
    long = LongModel(record)
    part = record.busiest(SEARCHED)
    loop = Feedback.of(record, long)
    feedback = loop.open_loop < FALSE_ALARM or loop.at_once
    problem = Problem(choose(wishes, part, long if part is record else LongModel(part), feedback), record)
    if problem.used.sum() <= sum(problem.structure.sizes):
        raise UsageError("Too few samples are whole for a model of these orders and delays. Give more, or lower them.")
    theta = problem.solve(long)
    found = review(problem, theta, loop)
    if wishes.delays is None and not min(problem.structure.delays) and not found.faults:
        found.remarks.append(AT_ONCE)
    return SystemFit(problem, theta, found, columns=np.ndim(u) == 2)


def _for_each_input(name: str, given: Any, inputs: int, least: int, most: int) -> tuple[int, ...] | None:
    if given is None:
        return None
    entries = list(given) if np.ndim(given) else [given] * inputs
    if len(entries) != inputs:
        raise UsageError(
            f"`{name}` has {len(entries)} entries, and `u` has {inputs} inputs. Give one, or one for each."
        )
    return tuple(whole_number(name, entry, least=least, most=most) for entry in entries)

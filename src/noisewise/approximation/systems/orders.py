"""The choice of a model's orders: steps to a neighbour, for as long as Schwarz's criterion falls."""

from __future__ import annotations

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from noisewise.approximation.systems.correlation import echoes_of
from noisewise.approximation.systems.estimation import LongModel, Problem, is_stable
from noisewise.approximation.systems.structure import EXACT, Record, Structure
from noisewise.arrays import Array

MOST_ORDER, MOST_TERMS = 4, 40
QUICK = 15  # evaluations of the Jacobian for each candidate
RESTLESS = 30.0  # by which a model that does not settle must beat one that does
CLEAR = 3.5  # standard errors at which a lag shows in the long model


class Wishes(NamedTuple):
    """What the user has fixed. None leaves it to the search."""

    model: str | None
    poles: int | None
    terms: tuple[int, ...] | None
    delays: tuple[int, ...] | None
    noise: int | None
    offset: bool


def choose(wishes: Wishes, record: Record, long: LongModel, feedback: bool) -> Structure:
    """Under feedback no input is taken to act at once, as that could be the controller's answer to the output."""
    least_delay = int(feedback)
    delays = wishes.delays or _first_lags(long, record, least_delay)
    families = [False, True] if wishes.model is None else [wishes.model in ("oe", "bj")]
    firsts = [_simplest(wishes, simulates, delays) for simulates in families]
    start = firsts[0].memory + min(MOST_TERMS if wishes.model == "fir" else 2 * MOST_ORDER, len(record.y) // 8)

    @cache
    def fitted(structure: Structure) -> tuple[float, Array]:
        """The criterion, and the weights of the earlier outputs."""
        problem = Problem(structure, record, start)
        if structure.memory > start or 3 * sum(structure.sizes) > problem.used.sum():
            return np.inf, np.empty(0)
        theta = problem.solve(long, QUICK)
        return problem.criterion(theta), theta[: structure.poles]

    def score(structure: Structure) -> float:
        return fitted(structure)[0]

    def descend(current: Structure) -> Structure:
        while neighbours := list(_neighbours(current, wishes, least_delay)):
            if not score(best := min(neighbours, key=score)) < score(current) - 0.01:
                break
            current = best
        return current

    def sooner(current: Structure) -> Structure:
        """An input that moves in steps shows its lags so faintly that the first to stand out may be by chance."""
        for k, seen in enumerate(delays if wishes.delays is None else ()):
            lags = [lag for lag in range(least_delay, seen, 2) if seen <= long.lags] + [seen]
            before, after = current.delays[:k], current.delays[k + 1 :]
            current = min((current._replace(delays=(*before, lag, *after)) for lag in lags), key=score)
        return current

    def score_if_settling(structure: Structure) -> float:
        """A pole at 1 that the input does not drive mimics a trend, and leaves no gain."""
        criterion, a = fitted(structure)
        return criterion + RESTLESS * (not is_stable(a * 1.001 ** np.arange(1, len(a) + 1)))

    found = [descend(sooner(first)) for first in firsts]
    return found[0] if len(found) == 1 else min(found, key=score_if_settling)


def _simplest(wishes: Wishes, simulates: bool, delays: tuple[int, ...]) -> Structure:
    poles = int(wishes.model != "fir") if wishes.poles is None else wishes.poles
    noise = int(wishes.model in (None, "armax", "bj")) if wishes.noise is None else wishes.noise
    ma = noise if wishes.noise or not simulates else 0
    return Structure(simulates, poles, wishes.terms or (1,) * len(delays), delays, ma, noise * simulates, wishes.offset)


def _first_lags(long: LongModel, record: Record, least: int) -> tuple[int, ...]:
    columns = long.columns[~np.isnan(long.innovations)]
    variance = np.nanmean(long.innovations**2) + EXACT**2
    errors = np.sqrt(variance * np.diag(np.linalg.inv(columns.T @ columns + 1e-9 * np.eye(columns.shape[1]))))
    clarity: Array = np.abs(long.coefficients / errors)[long.lags : -1].reshape(record.u.shape[1], -1)[:, least:]
    delays = []
    for u, row in zip(record.u.T, np.nan_to_num(clarity), strict=True):
        late = echoes_of(u, long.innovations)[long.lags + 1 :]  # past the long model's reach
        if late.max(initial=0) > max(CLEAR + 1, row.max()):
            delays.append(long.lags + 1 + int(np.argmax(late > 0.7 * late.max())))
        else:
            delays.append(least + int(np.argmax(row >= min(CLEAR, row.max()))))
    return tuple(delays)


def _neighbours(current: Structure, wishes: Wishes, least_delay: int) -> Iterator[Structure]:
    for step in (-1, 1):
        if wishes.poles is None and wishes.model != "fir" and 0 <= current.poles + step <= MOST_ORDER:
            moved = current._replace(poles=current.poles + step)
            yield moved
            # A pole that one input has and another has not needs a zero, to cancel it.
            if wishes.terms is None and min(current.terms) + step > 0:
                yield moved._replace(terms=tuple(terms + step for terms in current.terms))
        if wishes.noise is None and wishes.model in (None, "armax", "bj"):
            changes = [(step, 0), (0, step), (step, step), (step, -step)] if current.simulates else [(step, 0)]
            for ma, ar in np.add(changes, (current.ma, current.ar)).tolist():
                if min(ma, ar) >= 0 and max(ma, ar) <= MOST_ORDER:
                    yield current._replace(ma=ma, ar=ar)
        for k in range(len(current.terms)):
            for later, more in ((0, step), (0, 2 * step), (step, 0), (step, -step)):
                delays, terms = list(current.delays), list(current.terms)
                delays[k], terms[k] = delays[k] + later, terms[k] + more
                free = not (later and wishes.delays) and not (more and wishes.terms)
                if free and (not later or delays[k] >= least_delay) and 0 < terms[k] <= MOST_TERMS:
                    yield current._replace(delays=tuple(delays), terms=tuple(terms))

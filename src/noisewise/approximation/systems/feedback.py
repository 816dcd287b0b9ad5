"""Whether an input answers to the output."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from noisewise.approximation.systems.estimation import LongModel
from noisewise.approximation.systems.structure import EXACT, Record, f_test, lagged
from noisewise.arrays import Array

SHOWS = 5.0  # twice the gain in log-likelihood at which an input is seen to move with the output of the same sample
SIMPLER, FAR_SIMPLER = 2.0, 30.0  # by Schwarz's criterion
HELD = 0.8  # an input that stays put in this share of the samples moves too seldom to show which law is simpler


class Feedback(NamedTuple):
    """What a record shows, whatever the model."""

    open_loop: float  # the p-value
    at_once: bool  # whether a controller seems to answer within the sample

    @classmethod
    def of(cls, record: Record, long: LongModel) -> Feedback:
        if not np.nanmean(np.append(long.innovations, 0) ** 2) > EXACT**2:
            return cls(1.0, False)
        return cls(_open_loop_chance(record, long), _answers_at_once(record, long))


def _open_loop_chance(record: Record, long: LongModel) -> float:
    """Granger's test that no input answers to earlier disturbances of the output."""
    shocks = np.nan_to_num(long.innovations)
    own = lagged(record.u, range(1, 2 * long.lags + 1)), np.ones(len(shocks))
    chances = [f_test(u, own, lagged(shocks, range(1, min(long.lags, 6) + 1))) for u in record.u.T]
    return min(1.0, min(chances) * len(chances))


def _answers_at_once(record: Record, long: LongModel) -> bool:
    """Whether an input that moves with the output of the same sample is more simply its effect than its cause.

    No test can tell the two apart. But a controller's input has a simple law once the output is known, and a free input
    has one without it. The output's own law, given the input's, is left as rich as the long model on both sides.
    """
    whole = ~np.isnan(long.innovations)
    columns = np.column_stack([long.columns[whole], record.y[whole]])
    products, count = columns.T @ columns, len(columns)
    inputs = long.lags + np.arange(record.u.shape[1] * (long.lags + 1)).reshape(-1, long.lags + 1)  # by input and lag
    one, now = len(products) - 2, len(products) - 1
    outputs = [now, *range(long.lags)]

    def misfit(target: int, given: list[int]) -> float:
        left = products[target, target] - products[given, target] @ _fitted(products, target, given)
        return count * math.log(max(left, 0) / count + EXACT**2)

    for k, own in enumerate(inputs[:, 0].tolist()):
        others = [one, *np.delete(inputs[:, 0], k).tolist()]
        before = [i for i in range(now) if i != own]
        shown = misfit(now, before) - misfit(now, list(range(now)))
        if shown < SHOWS:
            continue
        pasts = [others + inputs[:, 1 : lags + 1].ravel().tolist() for lags in range(min(long.lags, 12) + 1)]
        free, controlled = (
            min(misfit(own, given) + len(given) * math.log(count) for given in laws)
            for laws in (pasts, [past + outputs[:terms] for past in pasts for terms in (1, 2, 3)])
        )
        # A controller works against the input's later effect, while an effect at once mostly points the same way.
        later = _fitted(products, now, before)[own : own + long.lags].sum()
        opposes, held = later * long.coefficients[own] < 0, np.mean(np.diff(record.u[:, k]) == 0) > HELD
        margin = SIMPLER if opposes else math.inf if held else FAR_SIMPLER
        if controlled + margin < free - shown + math.log(count):
            return True
    return False


def _fitted(products: Array, target: int, given: list[int]) -> Array:
    """The coefficients of a regression, from the products of the columns."""
    return np.asarray(np.linalg.lstsq(products[np.ix_(given, given)], products[given, target], rcond=1e-12)[0])

"""What a climb knows: a model of the settings that it has tried, and their order."""

from __future__ import annotations

import math

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.knowledge import SAFE
from noisewise.search.auto.terrain import Terrain
from noisewise.search.base import SearchTask
from noisewise.search.history import History
from noisewise.search.settings import Settings
from noisewise.search.surrogate.gp import GaussianProcess, fit_as_given
from noisewise.search.surrogate.hazard import DOOMED
from noisewise.search.surrogate.outliers import usual_range, without_broken
from noisewise.search.surrogate.penalties import without_penalties
from noisewise.search.surrogate.summary import MAX_SITES, sites_of
from noisewise.search.surrogate.zoom import zoomed

MAX_SETTINGS = 200  # in the model, which leaves it room for repeats
FAILED_AS = 0.9  # the quantile of the values; the very worst would scare the search from good settings next door
PROOF_FROM = 60  # runs: with so many, one can be spared to prove a new leader
LEAST_EFFECT = 0.01  # of the values' spread: what a change from x0 must gain, however small the noise
MOST_TOLL = 0.4  # of the leader's gain over x0
TIE = 1e-9  # the same where there is none


class Standings:
    """The `leaders` are the settings that have given a value, the best first. A loss is on the model's scale."""

    def __init__(self, task: SearchTask, history: History, terrain: Terrain, earlier: Standings | None) -> None:
        points, self._start = history.points, task.start
        values = without_broken(points, without_penalties(points, history.values))
        self.settings = settings = Settings(points, values)
        # A mean that is too good to be true is held back, and its setting is run again, until its own runs bear it out.
        least = usual_range(values)[0]
        usual = np.min(settings.means, where=settings.means >= least, initial=np.inf)
        suspects = [index for index in np.flatnonzero(settings.means < least) if settings.most_mean(index) > usual]
        self.suspects: Array = settings.points[suspects]
        if suspects and not settings.exact:
            self.suspects = self.suspects[(terrain.allowed(self.suspects) == self.suspects).all(axis=1)]
            values = np.where(np.isin(settings.setting, suspects), np.maximum(values, least), values)
            settings = Settings(points, values)
        of_run, failed = settings.setting, settings.counts == 0
        best = settings.points[np.nanargmin(settings.means)]
        self.terrain: Terrain = terrain.refitted(points, values, best, math.ceil(len(points) / MAX_SITES))

        # A failure counts as a bad value, unless it may have been bad luck.
        hazard, means = self.terrain.hazard, np.where(failed, np.nanquantile(settings.means, FAILED_AS), settings.means)
        known = ~failed | (hazard.foreseen > DOOMED if hazard and settings.flaky else True)
        levels, slopes = np.full((2, len(means)), np.nan)
        good = settings.good
        noise_sd = settings.noise_sd_of(good)
        stated = float(np.median(np.nan_to_num(history.errors)))
        levels[known], slopes[known] = zoomed(means[known], max(noise_sd, stated))
        levels[_left_out(levels)] = np.nan

        # It is each setting's mean that is zoomed, and its runs keep their places about it, so luck does not pay.
        runs = levels[of_run] + np.where(good[of_run], slopes[of_run] * (values - means[of_run]), 0)
        runs[~good[of_run] & (settings.first[of_run] != np.arange(len(runs)))] = np.nan
        room = max(MAX_SITES - int(np.count_nonzero(~np.isnan(levels))), 1)
        pool = 1 + settings.freedom // room
        sites = sites_of(points, runs, history.seeds, best, pool, slopes[of_run] * history.errors)
        self.model: GaussianProcess = fit_as_given(task.space, sites, earlier.model if earlier else None)

        self._toll = TIE if settings.exact else max(4 * self.model.least_noise / math.sqrt(len(points)), LEAST_EFFECT)
        # A setting that was measured elsewhere may break a rule; the nearest that keeps them stands in for it.
        if self._start is not None and earlier is not None:  # all the tolls together must not undo what has been gained
            gain = np.subtract(*self.model.mean(np.array([self._start, earlier.leaders[0]])))
            changes = np.count_nonzero(earlier.leaders[0] != self._start)
            self._toll = min(self._toll, max(MOST_TOLL * gain / changes, TIE)) if changes else self._toll
        elif earlier is None:
            self._toll = TIE
        rows = ~failed & ~np.isnan(levels)
        tried = terrain.allowed(settings.points[rows])
        measured = settings.exact & (tried == settings.points[rows]).all(axis=1)
        losses = self.toll(tried) + np.where(measured, self.model.to_model(levels[rows]), self.model.mean(tried))
        risk = np.maximum(SAFE - self.terrain.chance(tried), 0)
        if not task.limits and not settings.flaky:  # what has worked will work again
            risk[:] = 0
        unproven = np.isin(np.flatnonzero(rows), suspects) & (len(points) >= PROOF_FROM and not settings.exact)
        order = np.lexsort([losses, unproven, risk])
        self.leaders: Array = tried[order]
        self.losses: Array = losses[order]
        self.repeated = bool(settings.counts[rows][order[0]] > 1)
        self.safe = bool(risk.min() < SAFE / 2)

    def toll(self, points: Array) -> Array:
        """A price on each change from x0, of two standard errors of an effect. So only shown effects lead away."""
        return np.zeros(len(points)) if self._start is None else self._toll * (points != self._start).sum(axis=1)


def _left_out(levels: Array) -> Array:
    """The settings for which the model has no room. It keeps the best, and an even sample of the others."""
    ranked = np.argsort(levels, kind="stable")[: np.count_nonzero(~np.isnan(levels))]
    if len(ranked) <= MAX_SETTINGS:
        return ranked[:0]
    others = np.sort(ranked[MAX_SETTINGS // 2 :])
    return np.delete(others, np.linspace(0, len(others) - 1, MAX_SETTINGS // 2).astype(int))

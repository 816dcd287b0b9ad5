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
from noisewise.search.surrogate.gp import GaussianProcess, Sites, fit_as_given
from noisewise.search.surrogate.hazard import DOOMED, Hazard
from noisewise.search.surrogate.outliers import usual_range, without_broken
from noisewise.search.surrogate.penalties import without_penalties
from noisewise.search.surrogate.summary import MAX_SITES, sites_of
from noisewise.search.surrogate.zoom import zoomed

MAX_SETTINGS = 200  # in the model, which leaves it room for repeats
FAILED_AS = 0.9  # the quantile of the values; the very worst would scare the search from good settings next door
PROOF_FROM = 60  # runs: with so many, one can be spared to prove a new leader
WIDEST_SCATTER = 3.0  # noise deviations of the good settings: how far a bad one's runs may lie from their mean
LEAST_TOLL, TIE = 0.01, 1e-9  # of the values' spread: what a change from x0 must gain, with noise and without
MOST_TOLLS = 0.4  # of the leader's gain over x0, for all its changes together


class Standings:
    """The `leaders` are the settings that have given a value, the best first. A loss is on the model's scale.

    The `suspects` have a mean that is too good to be true. They are held back until their own runs bear it out.
    """

    def __init__(self, task: SearchTask, history: History, terrain: Terrain, earlier: Standings | None) -> None:
        points, self._task = history.points, task
        values = without_broken(points, without_penalties(points, history.values))
        self.settings = settings = Settings(points, values)
        suspect, least = _suspects(settings, values)
        self.suspects: Array = settings.points[suspect]
        if suspect.any():
            self.suspects = self.suspects[(terrain.allowed(self.suspects) == self.suspects).all(axis=1)]
            values = np.where(suspect[settings.setting], np.maximum(values, least), values)
            settings = Settings(points, values)
        best = settings.points[np.nanargmin(settings.means)]
        self.terrain: Terrain = terrain.refitted(points, values, best, math.ceil(len(points) / MAX_SITES))
        levels, sites = _zoomed_sites(history, values, settings, self.terrain.hazard)
        self.model: GaussianProcess = fit_as_given(task.space, sites, earlier.model if earlier else None)
        self._toll = self._toll_after(earlier, len(points))

        rows = (settings.counts > 0) & ~np.isnan(levels)
        # A setting that was measured elsewhere may break a rule; the nearest that keeps them stands in for it.
        tried = terrain.allowed(settings.points[rows])
        known = self.settings.exact & (tried == settings.points[rows]).all(axis=1)
        losses = self.toll(tried) + np.where(known, self.model.to_model(levels[rows]), self.model.mean(tried))
        risk = np.zeros(len(tried))  # what has worked will work again, unless there are signs to the contrary
        if task.limits or settings.flaky:
            risk = np.maximum(SAFE - self.terrain.chance(tried), 0)
        order = np.lexsort([losses, suspect[rows] & (len(points) >= PROOF_FROM), risk])
        self.leaders: Array = tried[order]
        self.losses: Array = losses[order]
        self.repeated = bool(settings.counts[rows][order[0]] > 1)
        self.safe = bool(risk.min() < SAFE / 2)

    def toll(self, points: Array) -> Array:
        """A price on each change from x0, so that only shown effects lead away from it."""
        start = self._task.start
        return np.zeros(len(points)) if start is None else self._toll * (points != start).sum(axis=1)

    def _toll_after(self, earlier: Standings | None, runs: int) -> float:
        """Two standard errors of an effect, as long as that does not undo what has been gained."""
        start = self._task.start
        if start is None or earlier is None or self.settings.exact:
            return TIE
        toll = max(4 * self.model.least_noise / math.sqrt(runs), LEAST_TOLL)
        at_start, at_leader = self.model.mean(np.array([start, earlier.leaders[0]])).tolist()
        changes = int(np.count_nonzero(earlier.leaders[0] != start))
        return min(toll, max(MOST_TOLLS * (at_start - at_leader) / changes, TIE)) if changes else toll


def _suspects(settings: Settings, values: Array) -> tuple[Array, float]:
    """A mask of them, and the least value that is believed without proof."""
    least = usual_range(values)[0]
    suspect = (settings.means < least) & (not settings.exact)
    runner_up = np.min(settings.means, where=settings.means >= least, initial=np.inf)
    suspect[suspect] = [settings.most_mean(index) > runner_up for index in np.flatnonzero(suspect)]
    return suspect, least


def _zoomed_sites(history: History, values: Array, settings: Settings, hazard: Hazard | None) -> tuple[Array, Sites]:
    """Each setting's level on the zoomed scale, NaN if the model is not to see it, and the runs on that scale."""
    of_run, failed, good = settings.setting, settings.counts == 0, settings.good
    # A failure counts as a bad value, unless it may have been bad luck.
    means = np.where(failed, np.nanquantile(settings.means, FAILED_AS), settings.means)
    known = ~failed | (hazard.foreseen > DOOMED if hazard and settings.flaky else True)
    noise_sd, stated = settings.noise_sd_of(good), float(np.median(np.nan_to_num(history.errors)))
    levels, slopes = np.full((2, len(means)), np.nan)
    levels[known], slopes[known] = zoomed(means[known], max(noise_sd, stated))
    levels[_left_out(levels)] = np.nan

    # It is the mean that is zoomed, and the runs keep their places about it, so that luck does not pay.
    reach = np.where(good, np.inf, WIDEST_SCATTER * noise_sd)[of_run]
    runs = levels[of_run] + slopes[of_run] * np.where(failed[of_run], 0, np.clip(values - means[of_run], -reach, reach))
    # Repeats that seem equal for no other reason than this would pass for a lack of noise.
    again = settings.first[of_run] != np.arange(len(runs))
    runs[again & (failed[of_run] | (reach == 0))] = np.nan
    pool = 1 + settings.freedom // (MAX_SITES - int(np.count_nonzero(~np.isnan(levels))))
    best = settings.points[np.nanargmin(settings.means)]
    return levels, sites_of(history.points, runs, history.seeds, best, pool, slopes[of_run] * history.errors)


def _left_out(levels: Array) -> Array:
    """The settings for which the model has no room. It keeps the best, and an even sample of the others."""
    ranked = np.argsort(levels, kind="stable")[: np.count_nonzero(~np.isnan(levels))]
    if len(ranked) <= MAX_SETTINGS:
        return ranked[:0]
    others = np.sort(ranked[MAX_SETTINGS // 2 :])
    return np.delete(others, np.linspace(0, len(others) - 1, MAX_SETTINGS // 2).astype(int))

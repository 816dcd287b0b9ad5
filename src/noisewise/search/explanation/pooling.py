"""Any number of runs as the few hundred sites that the surrogate can take."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy.spatial.distance import cdist

from noisewise.arrays import Array
from noisewise.search.explanation.model import MAX_SITES, Model, Sites, batches
from noisewise.search.explanation.runs import Runs, group_numbers

_CANDIDATES = 3000  # from which the centres are picked
_FEW_LEVELS = 12  # an input with no more may be rough from one to the next, so its levels are never pooled
_UNSHARED, _RUNS_OF_A_SEED = 0.2, 20
_RADIUS = 0.6  # of a cell, in the lengths over which the response changes its course


def pooled(runs: Runs) -> tuple[Sites, Array]:
    """The sites, and for each run the one that holds it, or -1. A run is never picked for its loss."""
    if len(runs) <= MAX_SITES:
        return _unpooled(runs, np.arange(len(runs)))
    if 2 * len(np.unique(runs.seeds)) < len(runs):
        # Pooling forgets which runs shared their random numbers. If those cancel most noise, a few runs say more.
        sites, site = _unpooled(runs, _whole_blocks(runs.seeds))
        if np.ptp(sites.values) > 0 and Model(runs.space, sites).unshared < _UNSHARED:
            return sites, site
    cells = (np.arange(len(runs.settings)) if len(runs.settings) <= MAX_SITES else _cells(runs))[runs.setting]
    inside = np.flatnonzero(cells >= 0)
    inside = inside[np.argsort(cells[inside], kind="stable")]
    # While there is room, a cell makes several sites, whose scatter shows the noise.
    part = np.arange(len(inside)) % (MAX_SITES // (cells.max() + 1))
    site = np.full(len(runs), -1)
    site[inside] = held = group_numbers(np.column_stack([cells[inside], part]))
    counts, members = np.bincount(held), runs.only(inside)
    first = members.points[np.unique(held, return_index=True)[1]]
    offsets = np.column_stack([np.bincount(held, column) for column in (members.points - first[held]).T])
    errors = np.where(np.isnan(members.errors).all(), np.nan, np.bincount(held, np.nan_to_num(members.errors) ** 2))
    means = np.bincount(held, members.losses) / counts
    points, own = first + offsets / counts[:, None], np.arange(len(counts))
    sites = Sites(points, means, counts.astype(float), own, _stated(np.sqrt(errors) / counts))
    if offsets.any() and np.ptp(means) > 0:
        # On a curve, a cell's average is not the value at its middle. A first model says how far off.
        draft = Model(runs.space, sites)
        curvature = np.bincount(held, draft.predict(members.points)) / counts - draft.predict(points)
        sites = replace(sites, values=means - curvature)
    return sites, site


def some(sites: Sites, rows: Array) -> Sites:
    return replace(sites, **{name: part[rows] for name, part in vars(sites).items() if part is not None})


def _unpooled(runs: Runs, rows: Array) -> tuple[Sites, Array]:
    site, kept = np.full(len(runs), -1), runs.only(rows)
    site[rows] = np.arange(len(rows))
    return Sites(kept.points, kept.losses, np.ones(len(rows)), kept.seeds, _stated(kept.errors)), site


def _whole_blocks(seeds: Array) -> Array:
    """The first runs, which survey the space, and then some runs of each of several seeds."""
    _, block, sizes = np.unique(seeds, return_inverse=True, return_counts=True)
    rng = np.random.default_rng(0)
    order = np.lexsort([rng.random(len(seeds)), block])
    place = np.empty(len(seeds), int)
    place[order] = np.arange(len(seeds)) - np.searchsorted(block[order], block[order])
    turn = (rng.random(len(sizes)) + 1e9 * (sizes == 1))[block] + place // _RUNS_OF_A_SEED
    turn[: MAX_SITES // 3] = -1
    return np.sort(np.argsort(turn, kind="stable")[:MAX_SITES])


def _stated(errors: Array) -> Array | None:
    return None if np.isnan(errors).all() else errors


def _cells(runs: Runs) -> Array:
    """For each setting, the number of the centre that it lies close to, or -1."""
    coarse = runs.space.categorical | (runs.levels <= _FEW_LEVELS)
    centres = _centres(runs)
    cells = np.full(len(runs.settings), -1)
    if not coarse.all():
        alone = Sites(runs.settings[centres], runs.means[centres], runs.counts[centres].astype(float), centres)
        scaled = runs.settings / Model(runs.space, alone).lengths
        kind, fine = group_numbers(runs.settings[:, coarse]), scaled[:, ~coarse]
        for rows in batches(np.flatnonzero(np.isin(kind, kind[centres])), 2000):
            distances = cdist(fine[rows], fine[centres], "sqeuclidean") + 1e9 * (kind[rows, None] != kind[centres])
            cells[rows] = np.where(distances.min(axis=1) <= _RADIUS**2, distances.argmin(axis=1), -1)
    cells[centres] = np.arange(len(centres))
    return cells


def _centres(runs: Runs) -> Array:
    """Half lie where the runs do, which is where a search closed in. The others each fill the widest gap."""
    rng = np.random.default_rng(0)
    drawn = np.argsort(rng.exponential(size=len(runs.counts)) / runs.counts)
    # A search surveys the whole space in its first runs, which may be a tiny share of all.
    candidates = np.union1d(drawn[:_CANDIDATES], runs.setting[:MAX_SITES])
    centres = drawn[: MAX_SITES // 2].tolist()
    points = runs.settings[candidates]
    distances = cdist(points, runs.settings[centres], "sqeuclidean").min(axis=1)
    while len(centres) < MAX_SITES and distances.max() > 0:
        centres.append(candidates[farthest := distances.argmax()])
        distances = np.minimum(distances, ((points - points[farthest]) ** 2).sum(axis=1))
    return np.array(centres)

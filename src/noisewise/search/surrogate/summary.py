"""What a model makes of measurements that were not taken to confirm anything."""

import numpy as np

from noisewise.arrays import Array
from noisewise.search.history import History
from noisewise.search.surrogate.gp import Sites, fit
from noisewise.search.surrogate.hazard import chance_of_success
from noisewise.search.surrogate.penalties import tamed, without_penalties
from noisewise.stats.intervals import UNBOUNDED, Estimate
from noisewise.task.space import Space

MAX_SITES = 300  # the cost of a Gaussian process grows with the cube of this


def sites_of(
    points: Array,
    values: Array,
    seeds: Array | None = None,
    around: Array | None = None,
    pool: int | None = None,
    errors: Array | None = None,
) -> Sites:
    """Successful runs in order of appearance, with up to `pool` runs of one point averaged into a site.

    A point with more runs makes several sites, whose scatter shows the noise. Past the limit, the sites nearest to
    `around` stay.
    """
    worked = ~np.isnan(values)
    points, values = points[worked], tamed(values[worked])
    seeds = np.arange(len(values)) if seeds is None else seeds[worked]
    errors = None if errors is None or np.isnan(errors).all() else errors[worked]
    pool = pool or -(-len(values) // MAX_SITES)
    if pool == 1 and len(values) <= MAX_SITES:
        return Sites(points, values, np.ones(len(values)), seeds, errors)
    setting = np.unique(points, axis=0, return_inverse=True)[1].ravel()
    order = np.argsort(setting, kind="stable")
    earlier_runs = np.empty_like(order)
    earlier_runs[order] = np.arange(len(order)) - np.searchsorted(setting[order], setting[order])
    _, first, site, counts = np.unique(
        setting * len(order) + earlier_runs // pool, return_index=True, return_inverse=True, return_counts=True
    )
    means = np.bincount(site, values) / counts
    blocks = np.bincount(site, seeds)  # equal when the sets of seeds are
    keep = np.argsort(first)
    if len(keep) > MAX_SITES:
        centre = points[first[np.argmin(means)]] if around is None else around
        nearest = np.argsort(((points[first[keep]] - centre) ** 2).sum(axis=1), kind="stable")
        keep = keep[np.sort(nearest[:MAX_SITES])]
    if errors is not None:
        errors = (np.sqrt(np.bincount(site, np.nan_to_num(errors) ** 2)) / counts)[keep]
    return Sites(points[first[keep]], means[keep], counts[keep].astype(float), blocks[keep], errors)


def best_by_model(space: Space, history: History) -> Array:
    """The evaluated point with the lowest modelled mean."""
    worked = ~np.isnan(without_penalties(history.points, history.values))
    if not worked.any():
        return np.full(space.dim, 0.5)
    points, values, errors = history.points[worked], history.values[worked], history.errors[worked]
    # A first model, of a thinned sample, finds the region; a second looks at it closely.
    stride = -(-len(values) // MAX_SITES)
    model = fit(space, sites_of(points[::stride], values[::stride], errors=errors[::stride]))
    if stride > 1:
        around = model.sites.points[np.argmin(model.mean(model.sites.points))]
        model = fit(space, sites_of(points, values, around=around, errors=errors))
    points = model.sites.points
    return np.asarray(points[np.lexsort([model.mean(points), chance_of_success(history, points) < 0.5])[0]])


def estimate_at(space: Space, points: Array, values: Array, target: Array, errors: Array | None = None) -> Estimate:
    """A model's estimate of the mean at `target`. It is optimistic if the same values chose the target."""
    if len(values) < 3 or not space.dim:
        return Estimate(float(values[np.argmin(((points - target) ** 2).sum(axis=1))]), UNBOUNDED)
    if np.ptp(values) == 0:
        return Estimate(float(values[0]), (float(values[0]), float(values[0])))
    model = fit(space, sites_of(points, values, around=target, errors=errors))
    (mean,), (variance,) = model.marginal(target[None])
    # The model takes its own settings as known, and the target was picked: two sd would be too few.
    reach = (3 + 10 / len(values)) * np.sqrt(variance)
    low, value, high = model.to_value(mean + np.array([-reach, 0, reach])).tolist()
    return Estimate(value, (low, high))

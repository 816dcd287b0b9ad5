"""Where the root may be: a posterior over its place, and over the shape and the width of the curve through it.

No shape is taken to be right. The further g is from zero, the less a call there counts, and far calls are left out.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from noisewise.approximation.rootfinding.scalar import shapes
from noisewise.approximation.rootfinding.scalar.calls import Calls, Visits, monotone_fit
from noisewise.arrays import Array

MISFIT = 0.2  # a curve is trusted to this share of its distance from zero
ROOTS, CURVES = 40, 64  # the size of the grid
WINDOW = 12.0  # calls count within WINDOW · spread · n^¼ of the root: some four noise deviations of g at n = 100
LEAST_PLACES = 8
TAME = 8.0  # outer calls count while g is at most so many times its usual size
STEEPNESS_PENALTY = 0.25
# A yes-or-no curve that rises by less than so many log odds over all the calls is unlikely. The answer and the next
# call rest on the first figure. The interval, which must hold for any curve, takes the second.
GENTLE, WARY = 5.0, 2.5
BEYOND = 0.1  # the prior's density past a bound, beside that within
CENTRAL = 0.85  # the share of the calls, nearest first, from which the noise is never taken to be much less
REFITS = 8
BEYOND_DOUBT = 8.0  # standard errors
FINER = 8  # the marginal of the root is interpolated on a grid that is so many times finer
_RATES = np.geomspace(0.5, 200, CURVES)  # the span of the calls over the width of each curve


class Focus(NamedTuple):
    """What one fit hands to the next, so that its grid is fine where it matters."""

    centre: float
    spread: float
    noise: float  # the standard deviation of one call near the root

    def agrees_with(self, other: Focus) -> bool:
        steady = 0.5 < self.spread / other.spread < 2 and 0.7 < self.noise / other.noise < 1.4
        return steady and abs(self.centre - other.centre) < 2 * self.spread


class Draws(NamedTuple):
    """Curves drawn from the posterior."""

    roots: Array
    shapes: Array
    rates: Array
    heights: Array


class Marginal:
    """The posterior of the root alone, from its density at `offsets` from a centre."""

    def __init__(self, centre: float, offsets: Array, density: Array) -> None:
        knots = np.arange((len(offsets) - 1) * FINER + 1) / FINER, np.arange(len(offsets))
        fine, density = np.interp(*knots, offsets), np.exp(np.interp(*knots, np.log(density + 1e-30)))
        totals = np.concatenate([[0], np.cumsum((density[1:] + density[:-1]) * np.diff(fine))])
        self._places, self._totals = centre + fine, totals / totals[-1]

    def quantiles(self, shares: list[float] | Array) -> Array:
        return np.asarray(np.interp(shares, self._totals, self._places))

    def share_below(self, x: float) -> float:
        return float(np.interp(x, self._places, self._totals))


def believe(calls: Calls, focus: Focus | None, bounds: tuple[float, float]) -> Belief:
    """Fits, and fits again until the grid suits the answer."""
    visits = calls.visits
    if focus is None:
        span = visits.x[-1] - visits.x[0]
        focus = Focus(visits.x[0] + span / 2, span / 2, math.sqrt(np.mean(visits.mean**2)) or 1.0)
    for _ in range(REFITS):
        plain_noise = 0.0 if calls.outcomes else _plain_noise(visits, focus.centre)
        belief = Belief(visits, _near(calls, focus, plain_noise), calls.outcomes, focus, bounds, plain_noise)
        if belief.focus.agrees_with(focus):
            break
        focus = belief.focus
    return belief


def _near(calls: Calls, focus: Focus, plain_noise: float) -> slice:
    visits = calls.visits
    # A far yes or no does little harm until there are so many that the tail's shape sways the fit.
    window = WINDOW if calls.outcomes is None else WINDOW * min(max(100 / calls.count**0.75, 0.5), 3)
    distances = np.sort(np.abs(visits.x - focus.centre))
    least = min(distances[:LEAST_PLACES][-1], 10 * distances[: LEAST_PLACES // 2][-1])
    radius = window * focus.spread * calls.count**0.25
    if calls.outcomes is None and radius > 30 * distances[:3][-1]:
        radius = min(radius, 3 * _to_clear_signs(visits, focus, plain_noise))
    radius = max(radius, least * 1.001)
    first, middle, end = np.searchsorted(visits.x, focus.centre + np.array([-radius, 0, radius]), side="right")
    return slice(max(min(first, middle - 1), 0), min(max(end, middle + 1), len(visits.x)))  # never all on one side


def _to_clear_signs(visits: Visits, focus: Focus, plain_noise: float) -> float:
    """How far one must go for single calls to show both signs. Much further out, g may be level for ever."""
    trend = monotone_fit(visits.mean, visits.counts)
    clear = np.abs(trend) > 3 * min(focus.noise, 1.5 * plain_noise or math.inf)
    distances = np.abs(visits.x - focus.centre)
    return float(max(distances[clear & (sign * trend > 0)].min(initial=math.inf) for sign in (-1, 1)))


def _usual_size(visits: Visits) -> float:
    sizes = np.sort(np.hypot(visits.mean, np.sqrt(visits.scatter / visits.counts)))
    return float(sizes[len(sizes) // 2] + sizes[(len(sizes) - 1) // 2]) / 2


def _plain_noise(visits: Visits, centre: float) -> float:
    """The scatter of most calls about a monotone fit. No window may hide a rare large value from it."""
    order = np.argsort(np.abs(visits.x - centre))
    totals = np.cumsum(visits.counts[order])
    chosen = order[: np.searchsorted(totals, CENTRAL * totals[-1]) + 1]
    central = visits.part(slice(chosen.min(), chosen.max() + 1))
    squares = central.scatter.sum() + central.counts @ (central.mean - monotone_fit(central.mean, central.counts)) ** 2
    return math.sqrt(squares / central.counts.sum()) if totals[-1] >= 2 * LEAST_PLACES else 0.0


def _outgrowing(visits: Visits, near: slice, size: float) -> slice:
    """Widened until g is at least `size` at each end. Calls that have closed in on a quiet spell show no slope."""
    large = np.flatnonzero(np.abs(visits.mean) >= size)
    first, last = (
        large[large <= near.start].max(initial=0),
        large[large >= near.stop - 1].min(initial=len(visits.x) - 1),
    )
    return slice(first, last + 1)


def _tame(everywhere: Visits, near: slice, noise: float) -> slice:
    """Without the outer visits at which g is so large that no curve could fit both them and the rest."""
    visits = everywhere.part(near)
    limit = TAME * max(_usual_size(visits), noise)
    if (
        np.abs(visits.mean).max() <= limit
        or len(kept := np.flatnonzero(np.abs(monotone_fit(visits.mean, visits.counts)) <= limit)) < 3
    ):
        return near
    return slice(near.start + kept[0], near.start + kept[-1] + 1)


class Belief:
    """`likely` is the marginal that gives the answer, and `wary` one that takes less for granted."""

    def __init__(
        self,
        everywhere: Visits,
        near: slice,
        outcomes: tuple[float, float] | None,
        focus: Focus,
        bounds: tuple[float, float],
        plain_noise: float,
    ) -> None:
        self._plain_noise = plain_noise
        near = _outgrowing(everywhere, near, 8 * self._plain_noise / math.sqrt(everywhere.counts.sum()))
        tame = near if outcomes else _tame(everywhere, near, self._plain_noise)
        self._everywhere, visits = everywhere, everywhere.part(tame)
        self.visits, self.outcomes, self.count = visits, outcomes, float(visits.counts.sum())
        self._trend = monotone_fit(visits.mean, visits.counts)
        self._crosses = bool(self._trend[0] * self._trend[-1] < 0)
        usual = _usual_size(visits)  # a few huge values are the curve's doing, and not the noise's
        self._least_noise = 1e-6 * usual + 1e-100 * np.abs(visits.mean).max() + 1e-150 + self._plain_noise / 2
        self.noise = max(min(focus.noise, 10 * usual), self._least_noise)

        span = visits.x[-1] - visits.x[0]
        x = everywhere.x
        below = min(span, (x[tame.start] - x[tame.start - 1]) / 2) if tame.start > near.start else span
        above = min(span, (x[tame.stop] - x[tame.stop - 1]) / 2) if tame.stop < near.stop else span
        self.reach = visits.x[0] - below, visits.x[-1] + above
        centre, offsets = self._grid(focus)
        self._roots, self._rates = centre + offsets, _RATES / span

        fits = self._fit_curves() if outcomes is None else self._fit_chances(*outcomes)
        self._weights = np.exp(fits - fits.max())
        if outcomes:
            self._weights /= 1 + (WARY / (self._rates * (x[-1] - x[0]))) ** 4
        self.wary = self.likely = Marginal(centre, offsets, self._weights.sum(axis=1))
        self._inside = np.where((bounds[0] <= self._roots) & (self._roots <= bounds[1]), 1, BEYOND)
        if outcomes:
            self._weights /= 1 + (GENTLE / (self._rates * (x[-1] - x[0]))) ** 4
            self.likely = Marginal(centre, offsets, self._weights.sum(axis=1) * self._inside)
        self._weights *= np.convolve(np.diff(offsets), [1, 1])[:, None]
        self._weights /= self._weights.sum()

        lower, middle, upper = self.likely.quantiles([0.16, 0.5, 0.84])
        self.focus = Focus(middle, max((upper - lower) / 2, 2e-16 * abs(middle), 1e-150), self.noise)

    def _grid(self, focus: Focus) -> tuple[float, Array]:
        """A centre, and the places of the root from it: ever further apart, out to the bracket."""
        low, high = bracket = self._bracket()
        centre = min(max(focus.centre, low), high)

        def around(place: float, spread: float) -> Array:
            spread = min(max(spread, 1e-9 * (high - low)), (high - low) / 4)
            ends = np.arcsinh((np.array(bracket) - place) / spread)
            return np.asarray(place - centre + spread * np.sinh(np.linspace(ends[0], ends[1], ROOTS)))

        offsets = around(centre, focus.spread)
        # With little noise, a coarse grid can miss a sharp peak where the values themselves cross zero.
        if bracket != self.reach and focus.spread > (high - low) / 50:
            offsets = np.union1d(offsets, around(self.crossing(), 0))
        return centre, offsets

    def crossing(self) -> float:
        """Where the monotone fit to the values, which assumes no shape, passes through zero."""
        return float(np.interp(0, self._trend * np.sign(self._trend[-1]), self.visits.x))

    def misfits(self) -> bool:
        """Whether the calls scatter far more about the curves than repeats at one place do about each other."""
        repeats = self.count - len(self.visits.x)
        return self._crosses and repeats > 3 and self.noise**2 > 3 * self.visits.scatter.sum() / repeats

    def leap(self) -> Array | None:
        """Two neighbouring visits between which g crosses zero by far more than its noise, in a way no call shows."""
        if self.outcomes is not None or not self._crosses:
            return None
        after = int(np.argmax(self._trend * self._trend[0] <= 0))
        sizes = np.abs(self._trend[after - 1 : after + 1])
        return self.visits.x[after - 1 : after + 1] if sizes.min() > 3 * self.noise else None

    def _bracket(self) -> tuple[float, float]:
        """The nearest visit on each side at which the sign of g is beyond doubt, or else the end of the reach."""
        x, count, means, _ = self.visits
        if self.outcomes is not None or not self._crosses:
            return self.reach
        signs = np.sign(self._trend)
        sure = np.minimum(signs * self._trend, signs * means) * np.sqrt(count) > BEYOND_DOUBT * self.noise
        return x[sure & (signs == signs[0])].max(initial=self.reach[0]), x[sure & (signs == signs[-1])].min(
            initial=self.reach[1]
        )

    def _fit_curves(self) -> Array:
        """The log-likelihoods, with the height of each curve fitted and the size of the noise integrated out."""
        from noisewise.approximation.rootfinding.scalar.loops import fit_heights

        x, count, means, scatter = self.visits
        unit = self.noise
        self._tables = shapes.curves()
        self._shapes = np.arange(CURVES) % len(self._tables)
        weights = 1 / (1 / count + (MISFIT * self._trend / self.noise) ** 2)
        along, length = fit_heights(self._roots, self._shapes, self._rates, self._tables, x, weights, means / unit)
        heights, total = (along / (length + 1e-300)).T, weights @ (means / unit) ** 2
        self._heights, squares = heights * unit, np.maximum(total - along.T * heights, 1e-14 * total)
        squares += np.sum(scatter / unit**2 / (1 + (MISFIT * self._trend / self.noise) ** 2)) + 1e-100
        squares += max((self._plain_noise / unit) ** 2 * self.count / 2 - squares.min(), 0)
        self.noise = max(unit * math.sqrt(squares.min() / max(self.count - 2.5, 1)), self._least_noise)
        return np.asarray(-(self.count - 1) / 2 * np.log(squares))

    def _fit_chances(self, no: float, yes: float) -> Array:
        from noisewise.approximation.rootfinding.scalar.loops import fit_chances

        x, count, means, _ = self.visits
        level = -no / (yes - no)
        tables = shapes.chances(level)
        self.noise = math.sqrt(-no * yes)
        self._tables = tables.excess
        self._shapes = np.tile(np.arange(CURVES) % len(tables.excess), 2)
        self._rates = 2.5 * np.concatenate([self._rates, -self._rates])  # few answers cannot show a gentler slope
        self._heights = np.full((ROOTS, 2 * CURVES), yes - no)
        worth = count / (1 + (count - 1) * (MISFIT * self._trend / self.noise) ** 2)
        shares = np.clip((means - no) / (yes - no), 0, 1)
        counts = worth * shares, worth * (1 - shares)
        fits = fit_chances(self._roots, self._shapes, self._rates, tables.logs, x, *counts).T
        # A run of luck looks like a steep curve, and calls placed for that curve would never refute it.
        return np.asarray(fits - STEEPNESS_PENALTY * np.log(np.abs(self._rates)))

    @property
    def worth_calling(self) -> tuple[float, float]:
        """The span of the visits, and beyond it on a side where the root may well be."""
        low, high = self.visits.x[[0, -1]]
        outside = np.array([self.wary.share_below(low), 1 - self.wary.share_below(high)]) * (not self._crosses)
        return self.reach[0] if outside[0] > 0.15 else low, self.reach[1] if outside[1] > 0.15 else high

    @property
    def direction(self) -> int:
        """1 if g more likely rises through its root, and −1 if it falls."""
        return 1 if np.sum(self._weights * np.sign(self._heights) * np.sign(self._rates)) >= 0 else -1

    def draw(self, count: int, offset: float) -> Draws:
        """A systematic sample that favours roots within the bounds. `offset` is a uniform number."""
        totals = np.cumsum(self._weights * self._inside[:, None])
        cells = np.searchsorted(totals, (np.arange(count) + offset) / count * totals[-1])
        root, curve = np.divmod(cells, len(self._rates))
        return Draws(self._roots[root], self._shapes[curve], self._rates[curve], self._heights[root, curve])

    def means(self, draws: Draws, points: Array) -> Array:
        """The mean of g at each point, in rows, by each curve."""
        z = (points[:, None] - draws.roots) * draws.rates
        return np.asarray(draws.heights * shapes.look_up(self._tables, draws.shapes, z))

    def slope(self) -> float:
        """Its size at the root."""
        draws = self.draw(64, 0.5)
        rises = np.diagonal(self.means(draws, draws.roots + 0.01 / draws.rates))
        return float(np.median(np.abs(rises * draws.rates))) / 0.01

    def evidence(self, within: float = math.inf) -> Array:
        """By how many standard errors the calls show each sign of g: below the root, and above it. No curve is used."""
        x, count, means, _ = self._everywhere
        weights, seen = 1 / (self.noise**2 / count + (MISFIT * means) ** 2), []
        for side in (-1, 1):
            distances = side * (x - self.focus.centre)
            beyond = np.flatnonzero((distances > 0) & (distances <= within))[::-side]  # from the far end inwards
            sums = side * self.direction * np.cumsum((weights * means)[beyond])
            seen.append(np.max(sums / np.sqrt(np.cumsum(weights[beyond])), initial=0.0))
        return np.array(seen)

"""The loop of a search that a Gaussian process leads."""

from __future__ import annotations

from abc import abstractmethod
from collections import deque

import numpy as np

from noisewise.arrays import Array
from noisewise.search.auto.candidates import opening_design
from noisewise.search.auto.knowledge import Pool
from noisewise.search.auto.stage import Stage
from noisewise.search.auto.terrain import Terrain
from noisewise.search.base import Observation, Proposal, SearchTask
from noisewise.search.history import History
from noisewise.search.settings import Settings, unseen
from noisewise.search.surrogate.blame import Blame
from noisewise.search.surrogate.hazard import MEMORY, chance_by_others

POINTS_PER_BLOCK = 5  # that share their random numbers
MAX_PENDING = 100  # the latest pending points, which new ones keep clear of
MIN_MODELLED = 3  # values
OPEN_ENDED_PLAN = 300  # evaluations, when there is no budget
CHECK_AT = 0.8  # of the budget: late, so that the repeat goes to a likely answer
MAX_CHECKS = 3  # of whether there is noise; coarse values may be equal by chance
RUNS_PER_CONTROL = 3
MAX_RETRIES = 3  # three retries expose 19 of 20 settings that fail in four runs of ten


class Modelled(Stage):
    """An opening design, and then one point after another from a pool, which each new model fills afresh.

    Each point is run `repeats` times. Questions that no model can answer get runs of their own: how far the runs of
    one setting differ, whether a failure recurs, and whether other settings fail as often.
    """

    _runs_per_retry = 10

    def __init__(
        self, task: SearchTask, rng: np.random.Generator, opening: int, repeats: int, width: float = 1.0
    ) -> None:
        self._task, self._space, self._rng = task, task.space, rng
        self._budget, self._repeats = task.budget or OPEN_ENDED_PLAN, repeats
        self.history = History(task.space.dim)
        self._terrain = Terrain(task)
        self._best = self._terrain.allowed(np.full((1, task.space.dim), 0.5))[0] if task.start is None else task.start
        design = self._terrain.allowed(opening_design(task.space, opening, task.start, rng, width), rng)
        self._opening: deque[Array] = deque(unseen(design, design[:0]))
        self._queue: deque[Proposal] = deque()
        self._pending: dict[int, Array] = {}  # by tag
        self._pool: Pool | None = None
        self._points = self._runs = self._blocks = 0  # that have been issued
        self._modelled = self._retries = self._checks = self._next_control = 0

    @abstractmethod
    def _new_pool(self, pending: list[Array]) -> Pool:
        """Fit a model, note its best point, and gather the points that may be worth measuring."""

    @abstractmethod
    def _stale(self, seen: int) -> float:
        """How many new observations are worth a new model, if the last had `seen` so many."""

    @property
    def done(self) -> bool:
        return len(self.history) >= self._budget

    def ask(self) -> Proposal:
        if not self._queue:
            point, tag = self._next_point(), self._points
            self._pending[tag] = point
            again = self._task.paired and not len(unseen(point[None], self.history.points[-1000:]))
            if tag % POINTS_PER_BLOCK == 0 or again:  # on the same random numbers, a repeat would tell nothing
                self._blocks += self._repeats
            self._queue.extend(Proposal(point, self._blocks + k, tag) for k in range(self._repeats))
            self._points += 1
        self._runs += 1
        return self._queue.popleft()

    def tell(self, observation: Observation) -> None:
        self.history.add(observation)
        self._terrain.note(observation)
        self._pending.pop(observation.tag, None)
        if observation.tag is None:
            self._runs += 1
            if self._opening and len(self.history) % self._repeats == 0:
                self._opening.pop()  # a measurement from elsewhere serves as well

    @property
    def _progress(self) -> float:
        return min(self._runs / self._budget, 1.0)

    def _next_point(self) -> Array:
        if self._opening:
            return self._opening.popleft()
        values = self.history.values
        if self._pool is None or self._pool.exhausted or len(values) - self._modelled >= self._stale(len(values)):
            worked = values[~np.isnan(values)]
            if len(worked) < MIN_MODELLED or (np.ptp(worked) == 0 and not self._task.limits):
                return self._anywhere_new()
            self._pool, self._modelled = self._new_pool(list(self._pending.values())[-MAX_PENDING:]), len(values)
            if (question := self._open_question()) is not None:
                return question
        return self._take(self._pool)

    def _may_be_quiet(self) -> bool:
        """Whether a repeat could show the noise to be small, which would spare the verdict most of its runs."""
        return True

    def _take(self, pool: Pool) -> Array:
        return pool.take()

    def _anywhere_new(self) -> Array:
        points = self._terrain.allowed(self._rng.random((30, self._space.dim)), self._rng)
        seen = np.vstack([self.history.points[-1000:], *list(self._pending.values())[-MAX_PENDING:]])
        return np.asarray(np.vstack([unseen(points, seen), points])[0])

    def _open_question(self) -> Array | None:
        """A run that answers what no model can, if one is due."""
        history = self.history
        if self._repeats > 1:  # the repeats answer them
            return None
        if self._progress >= CHECK_AT and self._checks < MAX_CHECKS and self._may_be_quiet():
            settings = Settings(history.points, history.values)
            self._checks = MAX_CHECKS if settings.noise_sd or settings.exact else self._checks + 1
            if self._checks < MAX_CHECKS:
                return self._best
        if (hazard := self._terrain.hazard) is not None and hazard.blame is not None:
            return self._control(hazard.blame)
        if self._retries < min(len(history) // self._runs_per_retry, MAX_RETRIES) and np.isnan(history.values).any():
            return self._retry(Settings(history.points, history.values))
        return None

    def _retry(self, settings: Settings) -> Array | None:
        """The failure that its neighbours least explain, to see whether it recurs."""
        once = (settings.runs == 1) & (settings.counts == 0)
        surprise = chance_by_others(settings.points[-MEMORY:], settings.counts[-MEMORY:] > 0) * once[-MEMORY:]
        if surprise.max() <= 0.5:
            return None
        self._retries += 1
        return np.asarray(settings.points[-MEMORY:][surprise.argmax()])

    def _control(self, blame: Blame) -> Array | None:
        """A search that has closed in cannot tell a flaky region from lost runs. Runs that look steady can."""
        if not blame.open or self._points < self._next_control:
            return None
        self._next_control = self._points + RUNS_PER_CONTROL
        points = self._terrain.allowed(self._rng.random((10, self._space.dim)), self._rng)
        return np.asarray(points[np.argmax(blame.steady(points))])

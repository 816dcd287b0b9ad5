"""Confirming an answer that people set by hand, a batch at a time."""

from collections import Counter

import numpy as np

from noisewise.arrays import Array
from noisewise.result import Purpose
from noisewise.search.base import Observation
from noisewise.search.history import History
from noisewise.verbs.campaign.frame import Frame

_NEARBY = 0.15  # in the cube: as far as the marks on a dial may be from the answer
_NEIGHBOURS = 3
_MOST_TRIED = 200
_OFTEN = 1 / 3  # a smaller share of failures may be bad luck, which no other setting would escape


class Dialled:
    """The verdict's runs as they were really made, such as at 60 when 62.3 was asked."""

    def __init__(self, frame: Frame) -> None:
        self.told: list[tuple[Observation, Purpose]] = []
        self._frame = frame
        self._moved: set[bytes] = set()
        self._near: set[bytes] = set()  # points that could stand for the answer
        self._worked = Counter[bytes]()

    def move(self, asked: Array, point: Array) -> None:
        self._moved.add(point.tobytes())
        close = np.all(np.abs(point - asked) <= np.where(self._frame.space.categorical, 0, _NEARBY))
        if close and self._frame.allows(point[None])[0]:
            self._near |= {asked.tobytes(), point.tobytes()}

    def displaces(self, observation: Observation, purpose: Purpose, answer: Array) -> bool:
        """Note a run, and say whether its point now has more runs than the `answer`, and should take its place.

        Only the number of runs decides, never their values, so the estimate stays free of luck.
        """
        self.told.append((observation, purpose))
        if purpose != "confirm" or observation.failed:
            return False
        own = observation.point.tobytes()
        self._worked[own] += 1
        return own in self._near and self._worked[own] > self._worked[answer.tobytes()]

    def warnings(self, answer: Array) -> list[str]:
        others = (self._moved | self._near) - {answer.tobytes()}
        count = sum(purpose == "confirm" and run.point.tobytes() in others for run, purpose in self.told)
        return [
            f"Of the confirmation runs, {count} ran at another setting than the answer. They are stored as they were "
            "run, and are not in its interval. Raise the budget to have the search use them."
        ] * bool(count)


def proven(pick: Array, searched: History) -> Array:
    """The pick, unless runs near it have failed: then a good point that has worked.

    Where an edge parts the failures from the rest, that is one next to the pick. Where many are mingled with them,
    having worked once proves little, and it is one whose neighbours have worked too.
    """
    points, values = searched.points, searched.values
    order, failed = _by_distance(points, pick), np.isnan(values)
    if failed.all() or not failed[order[: 2 * _NEIGHBOURS]].any():
        return pick
    around = order[: 6 * (points.shape[1] + 1)]
    if failed[around].mean() >= _OFTEN and not _has_edge(points[around], failed[around]):
        for place in np.argsort(values)[: min((~failed).sum(), _MOST_TRIED)]:
            if not failed[_by_distance(points, points[place])[: 1 + _NEIGHBOURS]].any():
                return np.asarray(points[place])
    broken = {point.tobytes() for point in points[failed]}
    sound = [place for place in order.tolist() if points[place].tobytes() not in broken][:_NEIGHBOURS]
    if not sound or np.array_equal(points[sound[0]], pick):
        return pick
    return np.asarray(points[min(sound, key=lambda place: values[place])])


def _by_distance(points: Array, point: Array) -> Array:
    return np.argsort(((points - point) ** 2).sum(axis=1), kind="stable")


def _has_edge(points: Array, failed: Array) -> bool:
    """Whether a plane has the failures on one side, and the other points on the other."""
    from scipy.optimize import linprog

    sides = np.where(failed, -1.0, 1.0)[:, None] * np.column_stack([points, np.ones(len(points))])
    return bool(linprog(np.zeros(sides.shape[1]), sides, -np.ones(len(sides)), bounds=(None, None)).success)

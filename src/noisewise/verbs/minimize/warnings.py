"""The reasons to doubt an answer."""

import math
from collections.abc import Sequence

import numpy as np
from scipy import special

from noisewise.arrays import Array
from noisewise.result import Trial
from noisewise.search.registry import weighs_errors
from noisewise.stats import doubts
from noisewise.stats.dependence import echoes, trend
from noisewise.stats.failures import OFTEN, RISK, Tally, is_flakier, seems_flakier
from noisewise.stats.intervals import Estimate
from noisewise.stats.weighted import scatter_against_errors
from noisewise.task.task import Task
from noisewise.verbs.campaign.evidence import Evidence
from noisewise.verbs.campaign.frame import Frame
from noisewise.verbs.minimize.bounds import pressed_bounds
from noisewise.verbs.minimize.flakiness import FlakyRegion

NEIGHBOURS = 10  # settings nearest to the answer
SHARPEST = 0.4  # the power of the distance by which differences shrink at a cusp. Noise has 0, and a bowl 2.
NOTICEABLE = 0.03  # of the differences across the whole space


def about_answer(evidence: Evidence, point: Array, estimate: Estimate, sign: float) -> list[str]:
    """`evidence` and `estimate` are of losses, which `sign` turns back into the user's values."""
    warnings = [about_failures(evidence, point), _repeats(evidence, point), _few_runs(evidence, point, estimate, sign)]
    varies = estimate.ci[0] < estimate.ci[1] and not warnings[1]
    if varies and (rise := evidence.noise(point).drift or trend(evidence.values[evidence.at(point)])):
        consequence = "The interval is for the level at the end, and the search may have taken the drift for an effect."
        warnings.append(doubts.drifted(sign * rise, consequence))
    if bounds := pressed_bounds(evidence, point):
        warnings.append(f"The answer lies at {', and at '.join(bounds)}. A wider range may hold a better setting.")
    return list(filter(None, warnings))


def tally_at(evidence: Evidence, point: Array) -> Tally:
    return _tally(evidence.failed[(evidence.all_points == point).all(axis=1)])


def may_be_flakier(evidence: Evidence, point: Array, rival: Array) -> bool:
    """Whether `point` has failed more than `rival` has, and bad luck is not the likely cause."""
    ours, theirs = tally_at(evidence, point), tally_at(evidence, rival)
    rest = _tally(evidence.failed).without(ours)
    distances = ((evidence.all_points - point) ** 2).sum(axis=1)
    near = _tally(evidence.failed[distances <= np.median(distances)])
    regional = is_flakier(near, _tally(evidence.failed).without(near))
    return seems_flakier(ours, theirs) and (regional or is_flakier(ours, rest) or ours.failed > 1 + theirs.failed)


def _tally(failed: Array) -> Tally:
    return Tally(int(failed.sum()), len(failed))


def about_failures(evidence: Evidence, point: Array) -> str | None:
    ours = tally_at(evidence, point)
    others = _tally(evidence.failed).without(ours)
    if ours.rate > OFTEN:
        return doubts.failing(ours, others)
    if special.bdtr(ours.failed, ours.runs, 2 * OFTEN) < RISK:  # its own runs clear it
        return None
    nearest = _tally(evidence.failed[np.argsort(((evidence.all_points - point) ** 2).sum(axis=1))[:NEIGHBOURS]])
    if ours.runs < 2 and nearest.rate > 2 * OFTEN:
        return f"The answer may be flaky: it has hardly been run, and the settings nearest to it failed in {nearest}."
    region = FlakyRegion.of(evidence.space, evidence.all_points, np.where(evidence.failed, np.nan, 0.0))
    if region is None or not region.is_near(point):
        return None
    own = f"It failed in {ours}, too few to clear it" if ours.runs else "It has not been run itself"
    return f"The answer may be flaky: it lies in or beside a region where runs fail now and then. {own}."


def _repeats(evidence: Evidence, point: Array) -> str | None:
    own = evidence.values[evidence.at(point)][
        np.sort(np.unique(evidence.seeds[evidence.at(point)], return_index=True)[1])
    ]
    if count := echoes(own):
        return doubts.echoed(count, len(own))
    if len(own) > 1 and not evidence.noisy and _is_jagged(evidence, point):
        return (
            "Repeats are suspiciously equal: they agree exactly, though settings next to the answer differ as if by "
            "noise. If a cache or a fixed seed freezes that noise, the answer is only a lucky draw."
        )
    return None


def _is_jagged(evidence: Evidence, point: Array) -> bool:
    """Whether the differences from the answer fail to shrink as settings come nearer to it."""
    points, first = np.unique(evidence.points, axis=0, return_index=True)
    smooth = (points == point)[:, evidence.space.discrete].all(axis=1) & (points != point).any(axis=1)
    if smooth.sum() < 3 * NEIGHBOURS:
        return False
    distances = np.linalg.norm(points[smooth] - point, axis=1)
    gaps = np.abs(evidence.values[first][smooth] - evidence.values[evidence.at(point)][0])
    near, further, rest = np.split(np.argsort(distances), [NEIGHBOURS, 3 * NEIGHBOURS])
    nearer = np.median(distances[near]) / np.median(distances[further])
    least = max(nearer**SHARPEST * gaps[further].mean(), NOTICEABLE * np.median(gaps[[*further, *rest]]))
    return bool(nearer < 0.6 and gaps[near].all() and gaps[near].mean() > least)


def _few_runs(evidence: Evidence, point: Array, estimate: Estimate, sign: float) -> str | None:
    width, runs = estimate.ci[1] - estimate.ci[0], len(evidence.values)
    if len(evidence.outcomes) == 1 and sign * estimate.value in (0, 1):
        return (
            f"Too few runs to tell a constant from a 0/1 outcome: all {runs:,} gave {abs(estimate.value):g}. If the "
            f"other outcome can occur, a rate of up to {1 - 0.025 ** (1 / runs):.2g} is not ruled out."
        )
    if math.isinf(width) or (evidence.at(point).sum() < 4 and width > np.ptp(evidence.values) > 0):
        return "Too few runs to tell how good the answer is: its interval is wider than all the values seen."
    return None


def about_errors(worked: Sequence[Trial], task: Task, frame: Frame) -> list[str]:
    stated = [trial for trial in worked if trial.standard_error is not None]
    if not stated:
        return []
    warnings = []
    settings = np.unique([frame.point(trial.x) for trial in stated], axis=0, return_inverse=True)[1].ravel()
    values, errors = np.array([(trial.value, trial.standard_error) for trial in stated]).T
    ratio = scatter_against_errors(settings, values, errors)
    if ratio is not None and ratio > 1:
        by = f"{ratio:.2g} times" if ratio < 100 else "far more than"
        warnings.append(
            f"The stated errors are too small: repeats of a setting differ by {by} what they allow. "
            "The interval follows the repeats."
        )
    elif ratio is not None:
        warnings.append(
            "The stated errors look too large: repeats of a setting agree far better than they allow. "
            "Give the standard error of the value, not the spread of what it averages."
        )
    if not weighs_errors(task.method):
        warnings.append(
            'This method searched without the stated errors, which only the interval used. "auto" uses them.'
        )
    return warnings

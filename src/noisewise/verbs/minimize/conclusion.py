"""From a run's trials and its verdict to the result that the user reads."""

from __future__ import annotations

from collections.abc import Collection

from noisewise.arrays import Array
from noisewise.result import Improvement, Result, Status
from noisewise.running.ledger import WHY_ENDED, Ledger
from noisewise.stats.doubts import NO_NOISE, unseen
from noisewise.stats.failures import OFTEN
from noisewise.task.scope import Scope
from noisewise.task.task import Task
from noisewise.verbs.campaign.evidence import Evidence
from noisewise.verbs.campaign.frame import Frame
from noisewise.verbs.minimize.feasibility import judged
from noisewise.verbs.minimize.provisional import by_model, widened
from noisewise.verbs.minimize.verdict import Verdict
from noisewise.verbs.minimize.warnings import about_answer, about_errors, may_be_flakier, tally_at


def conclude(
    books: Ledger,
    task: Task,
    frame: Frame,
    status: Status,
    point: Array,
    verdict: Verdict | None,
    confirming: Collection[int],
    *,
    too_late: bool,
) -> Result:
    """`point` is the answer, and `confirming` has the ids of its fresh runs."""
    sign = -1.0 if task.maximize else 1.0
    estimate, gain = (None, None) if verdict is None else (verdict.estimate(), verdict.improvement())
    confirmed = estimate is not None
    done = [trial for trial in books.trials if not trial.pending]
    worked = [trial for trial in done if trial.value is not None]
    if estimate is None:
        point, estimate = by_model(worked, sign, frame, point)

    if verdict is not None and confirmed and not task.instances:
        evidence = verdict.evidence()
    else:
        evidence = Evidence.of(frame, done, lambda trial: None if trial.value is None else sign * trial.value)
    estimate = estimate if confirmed else widened(estimate, evidence, point)
    low, high = sorted(sign * end + 0.0 for end in estimate.ci)
    warnings = about_answer(evidence, point, estimate, sign) if len(evidence.values) else []
    flakier = frame.start is not None and may_be_flakier(evidence, point, frame.start)
    if gain is not None and frame.start is not None and (at_x0 := tally_at(evidence, frame.start)).rate > OFTEN:
        warnings.append(f"x0 failed in {at_x0}. The gain is over its runs that gave a value or timed out.")

    notes = [WHY_ENDED[status].format(tolerance=task.tolerance)]
    if task.tolerance is not None and status in (Status.BUDGET_SPENT, Status.TIME_UP):
        notes.append(f"The answer is not shown to be within {task.tolerance} of the best.")
    if not confirmed:
        notes.append("No fresh runs have confirmed the answer, so its value is a model's, and may be optimistic.")
    if task.space.dim and len(worked) > 1 and all(trial.value == worked[0].value for trial in worked):
        notes.append("No input made a difference: every evaluation gave the same value.")
    if task.x0 is not None and confirmed and gain is None:
        notes.append("Too few runs of x0 gave a value to compare it with the answer.")
    if too_late:
        notes.append("What was added after the answer was fixed has had no say. Raise the budget to use it.")
    if confirmed and low < high and len(evidence.outcomes) > 2:
        notes.append(unseen(max(len(evidence.noise(point).residuals), int(evidence.at(point).sum()))))
    elif confirmed and low == high:
        notes.append(NO_NOISE)
    notes.append(books.failure_note())
    result = Result(
        x=frame.setting(point),
        fun=sign * estimate.value + 0.0,
        ci=(low, high),
        nfev=books.nfev,
        nfail=books.nfail,
        status=status,
        message=" ".join(filter(None, notes)),
        warnings=warnings + about_errors(worked, task, frame),
        confirmed=confirmed,
        improvement=None if gain is None else Improvement(*gain, flakier=flakier),
        maximize=task.maximize,
        seed=task.seed,
        trials=done,
        _space=frame.space,
        _target=task.target,
        _scope=Scope(task.constraints, task.limits),
    )
    return judged(result, task.limits, frame, point, confirming) if task.limits else result

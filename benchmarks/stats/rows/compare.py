"""The race of `noisewise compare`, between two commands that take 10 and 10.5 noise deviations: the ratio it prints."""

import numpy as np

from noisewise.running.loop import Execution
from noisewise.running.loop import run as run_loop
from noisewise.running.objective import Objective
from noisewise.selection.race import Goal
from noisewise.selection.ratio import ratio_of_means
from noisewise.verbs.select.contest import Contest

SIZES = 30, 150
GOAL = Goal(confidence=0.95, tolerance=0.02, relative=True, in_step=True, ratios=True)


def run(noise, budget, seed):
    base = 10 * noise.sd
    contest = Contest([0.0, 0.5], "auto", budget=budget, goal=GOAL, seed=seed, paired=True)
    choice = contest.result(run_loop(contest, Objective(lambda level: base + noise(level)), Execution(progress=False)))
    first, second = (base + np.mean([noise.means[t.id] for t in choice.trials if t.x == x]) for x in (0.0, 0.5))
    low, high = ratio_of_means(contest.samples, 1, 0, GOAL.risk(2)).ci
    return {"`compare`: ratio": (low <= second / first <= high, (high - low) * first)}

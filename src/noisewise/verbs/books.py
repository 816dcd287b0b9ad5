"""Which books a task gets."""

from noisewise.task.task import Task
from noisewise.verbs.campaign.base import Campaign, Past
from noisewise.verbs.minimize.optimization import Optimization
from noisewise.verbs.pareto.tradeoff import Tradeoff


def books_for(task: Task, past: Past | None = None) -> Campaign:
    """Raises UsageError if the task's method cannot do it."""
    return (Tradeoff if task.goals else Optimization)(task, past)

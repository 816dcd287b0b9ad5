"""Step sizes as users give them."""

from noisewise.errors import number_between
from noisewise.search.gains import Schedule


def as_schedule(step: float | Schedule) -> Schedule:
    """A number is a constant step."""
    if isinstance(step, Schedule):
        return step
    number_between("step", step, 0)
    return Schedule(step, power=0)

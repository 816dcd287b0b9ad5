"""The failure rule among options: the runs that settle whether a leader is flaky, and the last word on it."""

import numpy as np

from noisewise.selection.samples import Samples
from noisewise.stats.failures import flaky, is_flakier, seems_flakier

ENOUGH = 40  # runs of a leader that has failed: one that fails 30% of the time then passes for steady once in 400


def audit(samples: Samples, leader: int, least: int = 0) -> list[int]:
    """The options to run again before the leader may count as steady. A leader that is shown to be flaky is dropped.

    One that has ever failed must also have `least` runs.
    """
    ours = samples.tally(leader)
    others = [option for option in samples.alive() if option != leader] if ours.failed else []
    steadier = {option: tally for option in others if seems_flakier(ours, tally := samples.tally(option))}
    if any(is_flakier(ours, tally, samples.risk / len(others)) for tally in set(steadier.values())):
        samples.dropped.add(leader)
        return []
    behind = [option for option, tally in steadier.items() if tally.runs < ours.runs]
    return behind or ([leader] if steadier or (others and ours.runs < least) else [])


def flaky_options(samples: Samples) -> set[int]:
    """Those that the rule calls flaky, and are not dropped: that takes more evidence, as it is tried so often."""
    options = samples.alive()
    if not (samples.total.failed and options):
        return set()
    failed, runs = np.array([samples.tally(option) for option in options]).T
    return {option for option, is_flaky in zip(options, flaky(failed, runs), strict=True) if is_flaky}

"""Which simulator draws the replicates of a fit."""

from ...sample import Sample
from .fleet import FleetSimulator
from .simulators import DeclaredTests, Resampling, Simulator
from .usage import UsageSimulator


def simulator_for(
    declared: DeclaredTests | None, sample: Sample, *, may_resample: bool = False
) -> Simulator:
    """The declared tests, if there are any. Results quote the `description` of what is chosen.

    Without them, each unit keeps its window of observation and gets a new lifetime from the fit.
    A calibration or a hypothesis test needs that, because it draws from values of its own choosing.
    `bootstrap()` only draws samples like the one observed, so it `may_resample` the units instead,
    if they are independent.
    """
    if declared is not None:
        return declared
    if may_resample:
        return Resampling()
    return FleetSimulator(sample) if sample.usage is None else UsageSimulator(sample)

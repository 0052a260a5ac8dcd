"""What a scheme does on average: its duration, its failures and its information."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from ..errors import NoEstimateError, warn
from ..likelihood.factory import likelihood_of
from ..likelihood.intervals import log_incidence
from ..numerics import Array, quiet
from ..numerics.chunks import Progress, Seed, root_seed, spans, stream
from ..numerics.jet import constants, log_complement
from ..numerics.log_time import time_of
from ..numerics.stacked import sandwich
from ..parameters.distribution import Distribution
from ..parameters.freezing import Frozen
from ..parameters.law import Law
from ..sample import Sample
from .causes import with_causes
from .quadrature import TimeGrid, never_ends

# `Scheme` calls the functions here, so they know it only by what it provides.
Scheme = Any
# Maps cumulative hazards to the log probability that the test still runs, and to the expected
# number of units at risk in each group.
Occupancy = Callable[[Array], tuple[Array, Array]]

_REPLICATES = 40_000
_MOST_SIMULATED_ROWS = 4_000_000
# A simulated mean with a larger relative error has a tail too heavy for that error to be trusted.
_ROUGH = 0.1


class Expectation(float):
    """A mean, as a float whose `mc_se` is its Monte Carlo error: 0 if it was integrated.

    Examples
    --------
    >>> sc.TypeII(5, 2).expected_duration(sc.Exponential.distribution(scale=1)).mc_se
    0.0
    """

    mc_se: float

    def __new__(cls, value: float, mc_se: float = 0.0) -> Expectation:
        self = super().__new__(cls, value)
        self.mc_se = float(mc_se)
        return self


class _Course(NamedTuple):
    """At each node of a grid: the log probability that the test runs, and the units at risk."""

    grid: TimeGrid
    log_running: Array
    at_risk: Array


_SHARED: ContextVar[list[tuple[Scheme, Law, _Course | None]]] = ContextVar("shared_courses")


@contextmanager
def sharing_integrals() -> Iterator[None]:
    """Within this, a test's duration, failures and information share their costly part."""
    token = _SHARED.set([])
    try:
        yield
    finally:
        _SHARED.reset(token)


def _course(scheme: Scheme, law: Law, *, for_hazard: bool = True) -> _Course | None:
    """None if the test must be simulated. A duration alone has no need to follow the hazard."""
    known = _SHARED.get(None)
    if known is None:
        return _integrated_course(scheme, law, for_hazard)
    for other, its_law, course in known:
        is_same = other is scheme and its_law.family is law.family and its_law.lines == law.lines
        if is_same and all(map(np.array_equal, its_law.coordinates, law.coordinates)):
            return course
    course = _integrated_course(scheme, law, for_hazard=True)
    known.append((scheme, law, course))
    return course


def _integrated_course(scheme: Scheme, law: Law, for_hazard: bool) -> _Course | None:
    occupancy = scheme.occupancy(law)
    if occupancy is None:
        return None
    grid = TimeGrid(law, scheme.units, scheme.fixed_times, scheme.fewest_at_risk() is None)
    # A duration needs no exact hazard, but its panels must still end where the stress changes.
    follows = (for_hazard or law.family.regularity.unlisted_breaks) and grid.follow_hazard()
    if for_hazard and not follows:
        return None
    parts = []
    with Progress(len(grid.x), "integrating", None, "node") as bar:
        for part in spans(len(grid.x), scheme.units, 2**20):
            parts.append(occupancy(grid.hazard[part]))
            bar.advance(len(part))
    return _Course(grid, *(np.concatenate(each) for each in zip(*parts, strict=True)))


def drawn(
    scheme: Scheme, frozen: Frozen, size: int, rng: np.random.Generator
) -> tuple[Sample, Array]:
    """Simulated samples with their design and their causes, and the group of each row."""
    sample = scheme.draw(frozen.law, size, rng)
    group = (
        np.zeros(sample.rows, np.intp) if sample.design is None else sample.design.argmax(axis=1)
    )
    sample = replace(sample, design=None if frozen.design is None else frozen.design[group])
    family, found = frozen.layout.family, (1.0, 0.0 if scheme.unseen_failures else 1.0)
    return with_causes(
        family, frozen.layout.values(frozen.theta, sample.design), sample, rng, found
    ), group


def simulated_mean(
    draw: Callable[[int, np.random.Generator], Sample],
    rows: int,
    rng: Seed,
    statistic: Callable[[Sample], Array],
) -> tuple[Array, Array]:
    """The mean of a statistic over simulated samples of so many `rows`, and its error."""
    seed = root_seed(rng)
    chunks = spans(int(np.clip(_MOST_SIMULATED_ROWS // rows, 10, _REPLICATES)), rows)
    samples = (draw(len(part), stream(seed, i)) for i, part in enumerate(chunks))
    values = np.concatenate([statistic(sample) for sample in samples], axis=-1)
    size = np.maximum(np.abs(values).max(axis=-1), np.finfo(float).tiny)  # squares could underflow
    spread = size * (values / size[..., None]).std(axis=-1, ddof=1)
    return values.mean(axis=-1), spread / np.sqrt(values.shape[-1])


def _simulated(
    scheme: Scheme, frozen: Frozen, rng: Seed, statistic: Callable[[Sample], Array]
) -> tuple[Array, Array]:
    def draw(size: int, generator: np.random.Generator) -> Sample:
        return drawn(scheme, frozen, size, generator)[0]

    return simulated_mean(draw, scheme.checked_rows(frozen.law), rng, statistic)


def _mean_of_linear(
    scheme: Scheme, frozen: Frozen, rng: Seed, statistic: Callable[[Sample], Array]
) -> tuple[Array, Array]:
    """The same for a statistic that is linear in the counts, which expected counts give exactly."""
    sample = scheme._expected_counts(frozen.law)
    if sample is None:
        return _simulated(scheme, frozen, rng, statistic)
    if frozen.design is not None:
        sample = replace(sample, design=np.repeat(frozen.design, sample.rows, axis=0))
    family = frozen.layout.family
    if family.causes:
        point = constants(frozen.layout.values(frozen.theta, sample.design))
        log_probabilities = [
            log_incidence(family, mode, sample.log_time, sample.log_width, point).value
            for mode in range(len(family.causes))
        ]
        proportions = np.nan_to_num(special.softmax(log_probabilities, axis=0))
        sample = replace(sample, causes=proportions * sample.failures)
    mean = statistic(sample)[..., 0]
    return mean, np.zeros(mean.shape)


@quiet
def expected_duration(scheme: Scheme, dist: Distribution, rng: Seed) -> Expectation:
    law = scheme.checked_law(dist)
    if never_ends(law, scheme.fewest_at_risk()):
        return Expectation(np.inf)
    if course := _course(scheme, law, for_hazard=False):
        return Expectation(np.exp(course.grid.start) + course.grid.duration(course.log_running))

    def last_time(sample: Sample) -> Array:
        return time_of(sample.last_time)

    mean, error = map(float, _simulated(scheme, dist.frozen, rng, last_time))
    if error > _ROUGH * mean:
        warn(
            f"The expected duration of {scheme!r} was simulated, and a few long tests make up much "
            "of it. It may be far too small. Plan by a quantile of simulated durations instead."
        )
    return Expectation(mean, error)


@quiet
def _complete_duration(scheme: Scheme, law: Law) -> float:
    sizes = np.array(scheme.line_sizes, dtype=float)
    if never_ends(law, np.eye(len(sizes))):
        return np.inf
    grid = TimeGrid(law, min(scheme.units, 400))  # the largest of many is no sharper than of a few
    log_sf = np.array(
        [law.family.log_sf(grid.x, constants(law.values(i))).value for i in range(len(sizes))]
    )
    log_sf = np.nan_to_num(log_sf, nan=-np.inf, neginf=-np.inf)
    rare = special.logsumexp(log_sf, b=sizes[:, None], axis=0)
    log_running = np.where(rare < -40, rare, log_complement(sizes @ log_complement(log_sf)))
    return float(np.exp(grid.start) + grid.duration(log_running))


def duration_ratio(scheme: Scheme, dist: Distribution, rng: Seed) -> Expectation:
    own, complete = (
        expected_duration(scheme, dist, rng),
        _complete_duration(scheme, scheme.checked_law(dist)),
    )
    if np.isinf(own):
        raise NoEstimateError(
            f"Under {dist!r}, this test and a complete one both have an infinite expected "
            "duration, so there is no ratio. Add a time limit, or leave more units on test at "
            "the end."
        )
    return Expectation(own / complete, own.mc_se / complete)


@quiet
def expected_failures(scheme: Scheme, dist: Distribution, rng: Seed) -> Expectation:
    law = scheme.checked_law(dist)
    has_cure_fraction = any(
        np.any(law.family.cure_fraction(law.values(i))) for i in range(law.lines)
    )
    if scheme.certain_failures is not None and not has_cure_fraction:
        return Expectation(scheme.certain_failures)
    if law.family.support[0] == 0 and (course := _course(scheme, law)):
        return Expectation(course.grid.densities(dist.frozen)[0] @ course.at_risk)

    def failures(sample: Sample) -> Array:
        return (sample.failures * np.isfinite(sample.log_time)).sum(axis=0) + np.zeros(sample.size)

    return Expectation(*map(float, _mean_of_linear(scheme, dist.frozen, rng, failures)))


@quiet
def failures_by_group(scheme: Scheme, dist: Distribution, rng: Seed) -> pd.Series:
    import pandas as pd  # a study's workers have no use for it

    def failures(sample: Sample) -> Array:
        assert sample.design is not None
        member = (sample.design[:, None] == dist.frozen.design).all(axis=2)
        return member.T @ (sample.failures * np.isfinite(sample.log_time))

    means: Any
    errors: Any
    if scheme.checked_law(dist).lines == 1:
        total = expected_failures(scheme, dist, rng)
        means, errors = [total], [total.mc_se]
    else:
        means, errors = _simulated(scheme, dist.frozen, rng, failures)
    table = pd.Series(means, pd.Index(dist.lines or ["all"], name="group"), float, "failures")
    table.attrs["mc_se"] = list(map(float, errors))
    return table


@quiet
def carry_to_reported(frozen: Frozen) -> Array:
    """The matrix that carries information from the working parameters to the reported ones."""
    layout, theta, _ = frozen
    return layout.working_jacobian(theta) / layout.unlink_slope(layout.link(theta))[:, None]


@quiet
def working_information(
    scheme: Scheme, frozen: Frozen, rng: Seed, carry: Array
) -> tuple[Array, Array]:
    """The expected information, carried by `carry` (p, p, 1), and its Monte Carlo error."""
    watched = not scheme.unseen_failures and frozen.layout.family.support[0] == 0
    if watched and (course := _course(scheme, frozen.law)):
        matrix = sandwich(carry[..., 0], course.grid.densities(frozen)[1] @ course.at_risk)
        return matrix, np.zeros(matrix.shape)

    def observed(sample: Sample) -> Array:
        theta = np.repeat(frozen.theta, sample.size, axis=1)
        return sandwich(carry, -likelihood_of(frozen.layout, sample).evaluate(theta)[2])

    matrix, error = _mean_of_linear(scheme, frozen, rng, observed)
    if not np.isfinite(matrix).all():
        warn(
            f"The expected information of {scheme!r} is not finite: the likelihood has no finite "
            "curvature in some of its tests. It cannot be compared with that of another plan."
        )
    return matrix, error


def information(scheme: Scheme, dist: Distribution, rng: Seed) -> pd.DataFrame:
    law = scheme.checked_law(dist)
    matrix, error = working_information(scheme, dist.frozen, rng, carry_to_reported(dist.frozen))
    return information_table(dist.frozen, matrix, error, removal_trials(scheme, law))


def removal_trials(scheme: Scheme, law: Law) -> tuple[float, float] | None:
    """The probability of a random removal and the expected trials, if the scheme has them."""
    planned = scheme.expected_trials()
    return planned and (planned[0], scheme.trials_expected_under(law))


@quiet
def information_table(
    frozen: Frozen, matrix: Array, error: Array, removal: tuple[float, float] | None
) -> Any:
    """`removal` holds the probability of a random removal and its expected trials, if any."""
    import pandas as pd  # a study's workers have no use for it

    names = frozen.layout.names
    if removal and removal[1]:
        p, trials = removal
        matrix, error = np.pad(matrix, (0, 1)), np.pad(error, (0, 1))
        names = [*names, "p"]
        matrix[-1, -1] = np.divide(trials, p * (1 - p))
    table = pd.DataFrame(matrix, names, names)
    table.attrs["mc_se"] = error.tolist()
    return table

"""Tests that run side by side under given planning values, as arrays. One scheme is one of them."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from ...errors import MethodError, SchemeError
from ...inference.lots import with_new_effects
from ...inference.simulation.simulators import Arm
from ...likelihood.lots import GivenLots
from ...numerics import Array, quiet
from ...numerics.chunks import Seed, root_seed, spans, stream
from ...numerics.jet import log_complement
from ...numerics.log_time import time_of
from ...parameters.distribution import Distribution
from ...parameters.freezing import Frozen
from ...sample import Sample, stack_rows
from ...schemes import averages
from ...schemes.averages import Expectation
from ...schemes.base import Scheme
from ...schemes.conventional import Complete, TypeI
from ...schemes.quadrature import TimeGrid, never_ends

# Later than any test ends, yet finite, so that a scheme can sort and compare it.
_NEVER = 1e300
# The most independent units that are simulated as one test, to find their information.
_SIMULATED_TOGETHER = 30


@dataclass(frozen=True)
class Group:
    """One test: its scheme, the lifetimes of its units, and a label for each group in it."""

    scheme: Scheme
    frozen: Frozen
    labels: Sequence[str]

    @property
    def distribution(self) -> Distribution:
        _require_independent(self.frozen)
        return Distribution(self.frozen, self.labels if len(self.labels) > 1 else ())

    @property
    def _independent_units(self) -> tuple[Scheme, int]:
        """A scheme, and the number of independent copies of it that make up this test.

        If only the clock stops a test, its units are independent, and one of them serves for all.
        """
        rule = self.scheme.rule_without_removals
        if rule is None or rule.failures < self.scheme.units or rule.min_failures:
            return self.scheme, 1
        one = Complete(1) if rule.time_limit == np.inf else TypeI(1, rule.time_limit)
        return one, self.scheme.units

    def information(self, rng: Seed, carry: Array) -> tuple[Array, Array]:
        _require_independent(self.frozen)
        scheme, copies = self._independent_units
        if self.frozen.law.family.support[0] != 0:
            # It has to be simulated, and more units in each test make that more precise.
            units = min(copies, _SIMULATED_TOGETHER)
            if copies > 1:
                scheme = (
                    TypeI(units, *scheme.fixed_times) if scheme.fixed_times else Complete(units)
                )
            matrix, error = averages.working_information(scheme, self.frozen, rng, carry)
            return copies / units * matrix, copies / units * error
        matrix, error = averages.working_information(scheme, self.frozen, rng, carry)
        return copies * matrix, copies * error

    @quiet
    def expected_failures(self, rng: Seed) -> Expectation:
        scheme, copies = self._independent_units
        if copies > 1 and scheme.fixed_times:
            return Expectation(copies * float(self.distribution.cdf(scheme.fixed_times[-1])))
        return self.scheme.expected_failures(self.distribution, rng=rng)

    @quiet
    def risk_of_no_failure(self) -> float:
        """The probability that every unit outlives the time at which it would then leave."""
        scheme, copies = self._independent_units
        sizes = scheme.line_sizes
        group = np.repeat(np.arange(len(sizes)), sizes)
        lives = _NEVER * np.linspace(0.5, 1, len(group))[:, None]
        left, _ = scheme.run_on(lives, group, stream(0))
        log_survival = self.distribution.logsf(np.where(left < _NEVER / 4, left, np.inf))
        return float(np.exp(copies * np.asarray(log_survival)[np.arange(len(group)), group].sum()))

    def expectations(self, rng: Seed) -> dict[str, float]:
        """The columns that describe the group in a table."""
        failures = float(self.expected_failures(rng))
        return {
            "units": self.scheme.units,
            "probability_of_failure": failures / self.scheme.units,
            "expected_failures": failures,
            "risk_of_no_failure": self.risk_of_no_failure(),
        }

    def log_running(self, x: Array) -> Array | None:
        """The log probability that the test runs at the log times `x`; None if not integrable."""
        law = self.frozen.law
        scheme, copies = self._independent_units
        occupancy = scheme.occupancy(law)
        if occupancy is None:
            return None
        end = np.log(max(scheme.fixed_times)) if scheme.fewest_at_risk() is None else np.inf
        hazard = np.clip(np.nan_to_num(law.total_hazard(x), nan=np.inf), 1e-305, 1e300)
        log_running = np.full(len(x), -np.inf)
        before_end = np.flatnonzero(x < end)
        for part in spans(len(before_end), scheme.units, 2**20):
            log_running[before_end[part]] = occupancy(hazard[before_end[part]])[0]
        return _any_of(log_running[None], copies)


def _require_independent(frozen: Frozen) -> None:
    if not frozen.layout.independent_rows:
        raise MethodError(
            "Expected information, failures and durations are for independent units, and these "
            "planning values have lots. Use sc.study, or the experiment's simulate."
        )


def _any_of(log_probabilities: Array, copies: int = 1) -> Array:
    """The log probability of at least one of the independent events down the rows."""
    log_none = copies * log_complement(np.minimum(log_probabilities, 0)).sum(axis=0)
    # Where all are too rare for 1 - p to differ from 1, their probabilities add.
    rare = np.logaddexp.reduce(log_probabilities, axis=0) + np.log(copies)
    return np.where(rare < -40, rare, log_complement(log_none))


@dataclass(frozen=True)
class Groups:
    """`frozen` has a row of the design, and `labels` a label, for each group of each scheme."""

    schemes: Sequence[Scheme]
    frozen: Frozen
    labels: Sequence[str]

    @cached_property
    def _each(self) -> list[Group]:
        layout, theta, design = self.frozen
        groups = []
        start = 0
        for scheme in self.schemes:
            own = slice(start, start + len(scheme.line_sizes))
            frozen = Frozen(layout, theta, None if design is None else design[own])
            groups.append(Group(scheme, frozen, self.labels[own]))
            start = own.stop
        return groups

    def __iter__(self) -> Iterator[Group]:
        return iter(self._each)

    def seeded(self, rng: Seed) -> Iterator[tuple[Group, Seed]]:
        """Each group with a seed of its own, so that their Monte Carlo errors are independent."""
        if len(self.schemes) == 1:
            return iter([(self._each[0], rng)])
        seed = root_seed(rng)
        return ((group, stream(seed, i)) for i, group in enumerate(self))

    @property
    def units(self) -> int:
        return sum(scheme.units for scheme in self.schemes)

    @cached_property
    def rows(self) -> int:
        """The rows of one simulated experiment."""
        return sum(group.scheme.checked_rows(group.frozen.law) for group in self)

    @property
    def arms(self) -> list[Arm]:
        return [Arm(group.scheme, group.frozen.design, labels=group.labels) for group in self]

    def in_new_lots(self, size: int, rng: np.random.Generator) -> Groups:
        """The groups once the effects of any lots are drawn, for `size` experiments."""
        layout, theta, design = self.frozen
        if layout.independent_rows:
            return self
        theta = with_new_effects(theta, design, size, rng)
        return replace(self, frozen=Frozen(GivenLots.of(layout), theta, design))

    def draw_with_groups(self, size: int, rng: np.random.Generator) -> tuple[Sample, list[Array]]:
        """Simulated experiments; and for each scheme in turn, the group of each of its rows."""
        groups = self.in_new_lots(size, rng)
        tests = [averages.drawn(group.scheme, group.frozen, size, rng) for group in groups]
        return stack_rows([sample for sample, _ in tests]), [groups for _, groups in tests]

    def draw(self, size: int, rng: np.random.Generator) -> Sample:
        return self.draw_with_groups(size, rng)[0]

    def expected_trials(self) -> tuple[float, float] | None:
        """The probability of a random removal, and the expected trials, over all the tests."""
        of_groups = (averages.removal_trials(group.scheme, group.frozen.law) for group in self)
        found = [each for each in of_groups if each]
        if len({p for p, _ in found}) > 1:
            raise SchemeError(
                "A fit estimates one removal probability for all groups, and these schemes have "
                "several. Give them the same p."
            )
        return (found[0][0], sum(trials for _, trials in found)) if found else None

    def information(self, rng: Seed, carry: Array | None = None) -> tuple[Array, Array]:
        """The expected information, by default in the working parameters, and its error."""
        carry = np.eye(self.frozen.layout.size)[..., None] if carry is None else carry
        parts = np.array([group.information(seed, carry) for group, seed in self.seeded(rng)])
        return parts[:, 0].sum(axis=0), np.linalg.norm(parts[:, 1], axis=0)

    def expected_failures(self, rng: Seed) -> Expectation:
        parts = [group.expected_failures(seed) for group, seed in self.seeded(rng)]
        return Expectation(sum(parts), float(np.linalg.norm([part.mc_se for part in parts])))

    @quiet
    def expected_duration(self, rng: Seed) -> Expectation:
        """The expected time until the last of the tests ends."""
        _require_independent(self.frozen)
        if len(self.schemes) == 1:
            return self.schemes[0].expected_duration(self._each[0].distribution, rng=rng)
        if any(never_ends(group.frozen.law, group.scheme.fewest_at_risk()) for group in self):
            return Expectation(np.inf)
        clock = sorted({time for scheme in self.schemes for time in scheme.fixed_times})
        bounded = all(scheme.fewest_at_risk() is None for scheme in self.schemes)
        most_units = max(scheme.units for scheme in self.schemes)
        grid = TimeGrid(self.frozen.law, most_units, clock, bounded)
        running = [group.log_running(grid.x) for group in self]
        if all(each is not None for each in running):
            return Expectation(np.exp(grid.start) + grid.duration(_any_of(np.array(running))))
        mean, error = averages.simulated_mean(
            self.draw, self.rows, rng, lambda sample: time_of(sample.last_time)
        )
        return Expectation(float(mean), float(error))

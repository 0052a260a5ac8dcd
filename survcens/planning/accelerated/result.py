"""The plan of an accelerated test: its table, its check by simulation, its plot and its report."""

from __future__ import annotations

import os
from dataclasses import replace
from functools import cached_property
from html import escape
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ... import remedies
from ...analysis.core.regression import Regression
from ...arguments import replicate_count
from ...errors import NoEstimateError
from ...inference.estimators.registry import EstimatorChoice
from ...inference.intervals.methods import INTERVALS
from ...numerics import quiet
from ...numerics.chunks import Seed, printable_seed, root_seed
from ..experiments.conditions import described, spelled
from ..experiments.criteria import precision_factor
from ..studies.running import Run, simulated_outcomes
from ..studies.settings import Methods
from ..studies.trials import Key, joined
from ..studies.truth import setting_of
from .allocation import Allocation, Choice, grid_of_units

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# With fewer expected failures in a group, the large-sample variance may be far from the real one.
FEW_FAILURES = 5
SIMULATED_TESTS = 2000
_POINTS_ON_CURVE = 120
_TARGET = "quantile in use"


class AcceleratedPlan:
    """What `accelerated_plan` returns.

    Attributes
    ----------
    experiment : Experiment
        The plan itself, which can be simulated and studied.
    table : DataFrame
        For each group, the conditions, ``units``, ``probability_of_failure``,
        ``expected_failures`` and ``risk_of_no_failure``.
    standard_error : float
        The large-sample standard error of the log of the quantile in use.
    precision : float
        The factor by which the ends of its confidence interval will differ from the estimate.
    life : Regression
    n : int
    kind : str
    use : dict
    quantile, time_limit, alpha : float

    Examples
    --------
    >>> life = sc.Exponential.regression("~ x", {"Intercept": 8, "x": -4})
    >>> sc.accelerated_plan(life, 200, time_limit=100, use={"x": 0}, highest={"x": 1}).kind
    'compromise'
    """

    def __init__(self, allocation: Allocation, n: int, choice: Choice, alpha: float) -> None:
        self._allocation = allocation
        self._choice = choice
        self.life: Regression = allocation.region.life
        self.n = n
        self.kind = allocation.kind
        self.use: dict[str, Any] = dict(allocation.region.use)
        self.quantile = allocation.fraction
        self.time_limit = allocation.time_limit
        self.alpha = alpha
        self.experiment = allocation.experiment(n, choice)
        self._setup = self.experiment.under(self.life)
        if self.life.layout.family.support[0] == 0:
            self.standard_error = self._setup.standard_error(self.use, self.quantile, 0)
        else:  # an experiment would simulate the information that the search has integrated
            self._setup.require_estimable()
            lowest, units = (np.array([each]) for each in choice)
            self.standard_error = float(np.sqrt(allocation.variances(n, lowest, units).item()))
        self.precision = precision_factor(self.standard_error, alpha)

    def __reduce__(self) -> tuple[object, ...]:
        return AcceleratedPlan, (self._allocation, self.n, self._choice, self.alpha)

    @cached_property
    def table(self) -> pd.DataFrame:
        pairs = zip(self.experiment.conditions, self._setup.groups, strict=True)
        return pd.DataFrame(
            [described(conditions) | group.expectations(0) for conditions, group in pairs]
        )

    @property
    def cautions(self) -> list[str]:
        """A sentence for each reason to doubt large-sample theory, such as too few failures."""
        doubt = (
            "so the large-sample standard error may be far off. Check the plan by simulation with "
            f"{remedies.CHECK}"
        )
        cautions = [
            f"The group at {spelled(conditions)} expects only {failures:.2g} failures, and has "
            f"none with probability {risk:.2g}, {doubt}, or {self._for_more_failures()}."
            for conditions, failures, risk in zip(
                self.experiment.conditions,
                self.table["expected_failures"],
                self.table["risk_of_no_failure"],
                strict=True,
            )
            # A plan that was held to the least number meets it only to within rounding.
            if failures < FEW_FAILURES * (1 - 1e-9)
        ]
        if not self.life.layout.family.regularity.fixed_support:
            cautions.append(f"The earliest possible failure depends on a parameter, {doubt}.")
        return cautions

    def _for_more_failures(self) -> str:
        if self._can_have_enough:
            return f"give {remedies.MIN_FAILURES(FEW_FAILURES)}"
        return f"test more units, or raise {remedies.TIME_LIMIT}"

    @cached_property
    def _can_have_enough(self) -> bool:
        return replace(self._allocation, min_failures=FEW_FAILURES).best(self.n) is not None

    @property
    def _life_name(self) -> str:
        return f"B{100 * self.quantile:g} life at {spelled(self.use)}"

    @property
    def _heading(self) -> str:
        return f"{self.kind.capitalize()} plan: {self.n:,} units until time {self.time_limit:g}"

    @property
    def _footer(self) -> str:
        return (
            f"The log of {self._life_name} has a standard error of {self.standard_error:.4g}, for "
            f"a {100 * (1 - self.alpha):g}% confidence interval within a factor of "
            f"{self.precision:.4g}."
        )

    def __repr__(self) -> str:
        table = self.table.to_string(index=False, float_format="{:.4g}".format)
        return f"{self._heading}\n{table}\n{self._footer}"

    def _repr_html_(self) -> str:
        table = self.table.to_html(index=False, float_format="{:.4g}".format)
        return f"<p>{escape(self._heading)}</p>{table}<p>{escape(self._footer)}</p>"

    @quiet
    def check(
        self, nrep: int = SIMULATED_TESTS, *, rng: Seed = None, n_jobs: int | None = None
    ) -> pd.Series:
        """Simulate the planned test many times, and see how precise the estimate really is.

        Parameters
        ----------
        nrep : int
            Simulated samples.
        rng : int or Generator, optional
        n_jobs : int, optional
            Workers, as for `study`.

        Returns
        -------
        Series
            ``standard_error`` is the large-sample figure. Over the tests that had an estimate,
            ``simulated_standard_error`` is the standard deviation of the log of the estimate, with
            its Monte Carlo error ``mc_se``; ``bias`` is that of the log; and ``coverage`` is that
            of the Wald interval. ``without_estimate`` is the proportion of tests that had none.

        Examples
        --------
        >>> life = sc.Exponential.regression("~ x", {"Intercept": 8, "x": -4})
        >>> plan = sc.accelerated_plan(life, 200, time_limit=100, use={"x": 0}, highest={"x": 1})
        >>> float(plan.check(rng=1)["without_estimate"])
        0.0
        """
        nrep = replicate_count(nrep)
        methods = Methods({"mle": EstimatorChoice("mle")}, {"log": INTERVALS["log"]}, self.alpha)
        targets = {_TARGET: ("quantile", self.quantile, self.use)}
        setting = setting_of(self._setup, methods, targets)
        tasks = simulated_outcomes([Run(setting)], nrep, root_seed(rng), n_jobs, None)
        outcome = joined([each for own in tasks for each in own])
        estimates = outcome.estimates.get(Key("mle", _TARGET), np.empty(0))
        ratios = estimates / setting.true_values[_TARGET]
        # A quantile that may be negative has no log, and its relative error stands in.
        errors = np.log(ratios) if setting.targets[_TARGET].logged else ratios - 1
        exists = np.isfinite(errors)
        errors = errors[exists]
        if len(errors) < 2:
            raise NoEstimateError(
                f"Only {len(errors)} of {nrep} simulated samples had an estimate. Add units, or "
                f"raise {remedies.TIME_LIMIT}."
            )
        spread = errors.std(ddof=1)
        of_variance = np.std((errors - errors.mean()) ** 2) / np.sqrt(len(errors))
        misses = outcome.misses[Key("log", _TARGET)][:2, exists].sum(axis=0)
        return pd.Series(
            {
                "standard_error": self.standard_error,
                "simulated_standard_error": spread,
                "mc_se": of_variance / (2 * spread),
                "bias": errors.mean(),
                "coverage": np.mean(misses == 0),
                "without_estimate": 1 - len(errors) / nrep,
            }
        )

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the standard error against the lowest stress.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes

        Examples
        --------
        >>> life = sc.Exponential.regression("~ x", {"Intercept": 8, "x": -4})
        >>> plan = sc.accelerated_plan(life, 200, time_limit=100, use={"x": 0}, highest={"x": 1})
        >>> plan.plot().get_xlabel()
        'Lowest level of x'
        """
        from ...output.plots.plans import plot_lowest_stress

        allocation = self._allocation
        region = allocation.region
        evenly = np.linspace(*allocation.lowest_range, _POINTS_ON_CURVE)
        lowest = np.union1d(evenly, [self._choice.lowest])
        units = np.union1d(grid_of_units(allocation.units_range(self.n)), [self._choice.units])
        errors = np.sqrt(allocation.variances(self.n, lowest, units))
        across = lowest
        label = "Lowest level, from use (0) to the highest stresses (1)"
        if len(region.stresses) == 1:
            (across,) = region.stresses_at(lowest[:, None]).values()
            label = f"Lowest level of {region.stresses[0]}"
        planned = errors[:, np.searchsorted(units, self._choice.units)]
        curves = {"with the units as planned": (across, planned)}
        if len(units) > 1:
            curves["with the best units for that level"] = (across, errors.min(axis=1))
        chosen = (across[np.searchsorted(lowest, self._choice.lowest)], self.standard_error)
        labels = (label, f"Standard error of log B{100 * self.quantile:g} life", self._heading)
        return plot_lowest_stress(curves, chosen, labels, ax)

    def report(
        self,
        path: str | os.PathLike[str],
        *,
        title: str | None = None,
        nrep: int = SIMULATED_TESTS,
        rng: Seed = 0,
        command: str | None = None,
    ) -> None:
        """Write the plan, with its check by simulation, as one HTML file that opens offline.

        Parameters
        ----------
        path : str or path
        title : str, optional
        nrep : int
            The simulated samples.
        rng : int or Generator
        command : str, optional
            The command that made the plan, to be shown in place of the call in Python.

        Examples
        --------
        >>> import pathlib, tempfile
        >>> life = sc.Exponential.regression("~ x", {"Intercept": 8, "x": -4})
        >>> plan = sc.accelerated_plan(life, 200, time_limit=100, use={"x": 0}, highest={"x": 1})
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     plan.report(pathlib.Path(folder, "plan.html"))
        """
        from ...output.reports.document import checked_path
        from ...output.reports.plan import PlanFacts, write_plan

        target = checked_path(path)
        seed = printable_seed(rng)
        facts = PlanFacts(
            kind=self.kind,
            table=self.table,
            time_limit=self.time_limit,
            life_name=self._life_name,
            planned_life=float(self.life.distribution(self.use).ppf(self.quantile)),
            precision=self.precision,
            alpha=self.alpha,
            family=self.life.layout.family.name,
            params=self.life.params,
            check=self.check(nrep, rng=seed),
            nrep=nrep,
            few_failures=FEW_FAILURES,
        )
        write_plan(target, facts, self.plot, title, command or self._call, seed)

    @property
    def _call(self) -> str:
        allocation = self._allocation
        options = {
            "time_limit": self.time_limit,
            "use": self.use,
            "highest": allocation.region.highest,
            "quantile": self.quantile,
            "kind": self.kind,
            "middle_share": allocation.middle_share if self.kind == "compromise" else None,
            "min_failures": allocation.min_failures or None,
            "alpha": self.alpha,
        }
        listed = ", ".join(f"{name}={v!r}" for name, v in options.items() if v is not None)
        return f"sc.accelerated_plan(life, {self.n}, {listed})"

"""Estimators and intervals side by side on one sample, as papers print them."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ..analysis.core.asked_targets import GivenTargets, NamedQuantities, quantities_of
from ..analysis.core.chosen import Chosen, GivenMethods, OwnFunction, sample_frame
from ..analysis.core.estimation import approximate
from ..analysis.core.fitted import Fitted
from ..analysis.intervals.confidence import parameter_table, prediction_of
from ..arguments import tail_pair
from ..choices import IntervalMethod, Side
from ..errors import DataError, MethodError
from ..inference.bayes.resolving import GivenPrior, GivenPriors, labelled_priors, with_prior
from ..inference.estimators.registry import BAYESIAN, PLAIN, EstimatorChoice
from ..inference.intervals.methods import IntervalChoice, IntervalKind
from ..numerics.chunks import Seed
from .base import Stored
from .bayes import BayesResults
from .bootstrap import BootstrapResults

# For each quantity by name, its estimate or its two limits.
_Cells = dict[str, list[float]]
_HEADINGS = {"estimators": ["estimate"], "intervals": ["lower", "upper"]}


class Tabulating(Stored):
    """The part of a fit that sets other methods beside it."""

    def table(
        self,
        estimators: GivenMethods = ("mle",),
        intervals: GivenMethods = (),
        *,
        prior: GivenPriors = None,
        targets: GivenTargets = None,
        alpha: float = 0.05,
        side: Side | None = None,
        c: float | None = None,
        nboot: int = 1000,
        draws: int = 10000,
        rng: Seed = None,
    ) -> pd.DataFrame:
        """Apply several estimators and intervals to this sample, and set them side by side.

        Parameters
        ----------
        estimators, intervals, prior, targets, c
            As for `study`. A function gets the sample as a frame with the columns ``time``,
            ``event`` and ``count``, whatever the data call them.
        alpha : float
        side : {"lower", "upper"}, optional
            For our own intervals.
        nboot, draws : int
            The replicates of a bootstrap, and the posterior draws.
        rng : int or Generator, optional
            A seed gives the figures that each method's own call gives with it.

        Returns
        -------
        DataFrame
            A row for each parameter and target. Each estimator has a column ``estimate``, and each
            interval ``lower`` and ``upper``. A cell is NaN where a method does not cover a
            quantity, as the F pivot covers only the shape.

        Examples
        --------
        >>> res = sc.Weibull([12, 30, 55, 80]).fit()
        >>> res.table(["mle", "spacings"], ["log"], targets={"B10": ("quantile", 0.1)}).shape
        (3, 4)
        """
        tail_pair(alpha, side)
        chosen = Chosen.of({"estimators": estimators, "intervals": intervals}, c)
        rows = quantities_of(self.fitted, targets)
        priors = labelled_priors(prior, self.fitted.joint.layout)
        methods = _Methods(self, rows, priors, alpha, side, nboot, draws, rng)
        # The user's functions come first, so that a fault in one is found before any long run.
        own = {(each.role, each.label): methods.own(each) for each in chosen.own}
        columns: dict[str, dict[str, dict[str, float]]] = {}
        for role, labels in chosen.labels.items():
            for label in labels:
                if (role, label) in own:
                    found = {"": own[role, label]}
                elif role == "estimators":
                    found = dict(methods.estimates(chosen.estimators[label]))
                else:
                    found = dict(methods.limits(chosen.intervals[label]))
                for prior_label, cells in found.items():
                    columns.setdefault(with_prior(label, prior_label), {}).update(
                        (heading, {name: numbers[i] for name, numbers in cells.items()})
                        for i, heading in enumerate(_HEADINGS[role])
                    )
        if not columns:
            raise DataError('A table needs an estimator or an interval, such as "mle".')
        flat = {(m, part): cells for m, parts in columns.items() for part, cells in parts.items()}
        names = dict.fromkeys([*methods.names, *(name for each in flat.values() for name in each)])
        return pd.DataFrame(flat, pd.Index(list(names), name="param"))


@dataclass
class _Methods:
    """Applies methods to the sample of a `result`. They share their fits and their draws."""

    result: Stored
    targets: list[NamedQuantities]
    priors: Mapping[str, GivenPrior]
    alpha: float
    side: Side | None
    nboot: int
    draws: int
    rng: Seed
    fits: dict[str, Fitted] = field(default_factory=dict)
    bootstraps: dict[str, BootstrapResults] = field(default_factory=dict)
    posteriors: dict[tuple[str, str], BayesResults] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [*self.result.params.index, *(name for each in self.targets for name in each.names)]

    def own(self, function: OwnFunction) -> _Cells:
        problem = self.result.fitted.problem
        known = [*self.names, *problem.fixed]
        return function.read(function.function(sample_frame(problem)), known)

    def estimates(self, choice: EstimatorChoice) -> Iterator[tuple[str, _Cells]]:
        """With the label of each prior, or "" for a method that has none."""
        estimator, loss, c = choice
        if estimator not in BAYESIAN:
            fitted = self._fit(estimator)
            predicted = [prediction_of(fitted, each.quantities).predicted for each in self.targets]
            yield "", self._estimates(fitted.params, *predicted)
            return
        for label in self.priors:
            posterior = self._posterior(estimator, label)
            predictions = [posterior._prediction(each.quantities) for each in self.targets]
            values = [each.estimate(loss, c=c) for each in predictions]
            yield label, self._estimates(posterior.estimate(loss, c=c), *values)

    def _estimates(self, *parts: ArrayLike) -> _Cells:
        values = np.concatenate([np.ravel(each) for each in parts]).tolist()
        return {name: [value] for name, value in zip(self.names, values, strict=True)}

    def limits(self, choice: IntervalChoice) -> Iterator[tuple[str, _Cells]]:
        kind, estimator = choice
        if kind.source == "likelihood":
            yield "", self._from_likelihood(self._fit(estimator), kind)
        elif kind.source == "bootstrap":
            yield "", self._from_draws(self._bootstrap(estimator), kind.name)
        else:
            for label in self.priors:
                yield label, self._from_draws(self._posterior("bayes", label), kind.name)

    def _from_likelihood(self, fitted: Fitted, kind: IntervalKind) -> _Cells:
        cells = _by_row(parameter_table(fitted, self.alpha, kind.name, self.side, rng=self.rng))
        for names, quantities in self.targets:
            prediction = prediction_of(fitted, quantities)
            try:
                limits = prediction.conf_int(self.alpha, kind.name, side=self.side, rng=self.rng)
            except MethodError:
                if not kind.needs_pivot:
                    raise
            else:
                cells |= _by_row(limits.set_axis(names))
        return cells

    def _from_draws(self, drawn: BootstrapResults | BayesResults, method: IntervalMethod) -> _Cells:
        # The registry pairs each method with the kind of result that has it.
        cells = _by_row(drawn.conf_int(self.alpha, method, side=self.side))  # type: ignore[arg-type]
        for names, quantities in self.targets:
            limits = drawn._prediction(quantities).conf_int(self.alpha, method, side=self.side)
            cells |= _by_row(limits.set_axis(names))
        return cells

    def _fit(self, estimator: str) -> Fitted:
        if estimator == self.result.fitted.fit.estimator.name:
            return self.result.fitted
        if estimator == "amle" and estimator not in self.fits:
            self.fits[estimator] = approximate(self._fit("mle"))
        if estimator not in self.fits:
            rng = None if estimator in PLAIN else self.rng
            self.fits[estimator] = self.result.model.fit(estimator=estimator, rng=rng).fitted
        return self.fits[estimator]

    def _bootstrap(self, estimator: str) -> BootstrapResults:
        if estimator not in self.bootstraps:
            self.result.fitted.warn_if_clustered("The bootstrap")
            self.bootstraps[estimator] = BootstrapResults(
                self.result.model, self._fit(estimator), self.nboot, self.rng, None
            )
        return self.bootstraps[estimator]

    def _posterior(self, estimator: str, prior: str) -> BayesResults:
        if (estimator, prior) not in self.posteriors:
            self.result.fitted.warn_if_clustered("The posterior")
            method = "auto" if estimator == "bayes" else estimator
            self.posteriors[estimator, prior] = self.result.model.bayes(
                self.priors[prior], method, draws=self.draws, rng=self.rng
            )
        return self.posteriors[estimator, prior]


def _by_row(limits: pd.DataFrame) -> _Cells:
    return dict(zip(limits.index, limits.to_numpy().tolist(), strict=True))

"""One chunk of a study: simulate, fit and apply each method. Workers need no pandas for it."""

from __future__ import annotations

import pickle
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property, partial
from typing import Any

import numpy as np
from threadpoolctl import ThreadpoolController

from ...arguments import open_side
from ...inference.bayes.density import Density
from ...inference.bayes.divergence import draws_diverge, loss_diverges
from ...inference.bayes.posterior import (
    Posterior,
    credible_limits,
    few_draws_drive,
    under_loss,
    weighted_mean,
)
from ...inference.bayes.propriety import proper
from ...inference.bayes.sampling import approximated, sampled
from ...inference.bayes.tierney_kadane import Laplace
from ...inference.estimators.amle import amle_fit, require_amle
from ...inference.estimators.bias import BiasCorrected
from ...inference.estimators.registry import ESTIMATORS, PLAIN
from ...inference.intervals import limits as frequentist
from ...inference.intervals.bootstrap import Bootstrap
from ...inference.intervals.methods import KINDS
from ...inference.intervals.wald import wald_limits
from ...inference.quantities.targets import Target, parameter_targets
from ...inference.simulation.simulators import Replicates
from ...likelihood.fit import MLE, Estimator, Fit
from ...likelihood.solver import ROUGH
from ...numerics import Array, quiet
from ...numerics.chunks import CHUNK_ELEMENTS, root_seed, spans, stream
from ...numerics.memory import expect_large_arrays, keep_memory_in_worker
from ...sample import Sample
from .settings import (
    BIAS_REPLICATES,
    Setting,
)

# Inner replicates or draws held at a time.
_INNER_BUDGET = 2**18


@dataclass
class Outcome:
    """By method and quantity: estimates (tests,) and misses (3, tests); NaN where there is none.

    The rows of `misses` say whether the interval's lower bound was above the truth, whether its
    upper bound was below it, and its length. `unstable` counts the estimates under a loss that
    depend on how far the posterior draws reach.
    """

    estimates: dict[tuple[str, str], Array] = field(default_factory=dict)
    misses: dict[tuple[str, str], Array] = field(default_factory=dict)
    failed: int = 0
    inner_failed: int = 0
    unstable: Counter[tuple[str, str]] = field(default_factory=Counter)


def joined(outcomes: Sequence[Outcome]) -> Outcome:
    def join(tables: list[dict[Any, Array]]) -> dict[Any, Array]:
        keys = dict.fromkeys(key for table in tables for key in table)
        return {key: np.concatenate([t[key] for t in tables if key in t], axis=-1) for key in keys}

    return Outcome(
        join([each.estimates for each in outcomes]),
        join([each.misses for each in outcomes]),
        sum(each.failed for each in outcomes),
        sum(each.inner_failed for each in outcomes),
        sum((each.unstable for each in outcomes), Counter()),
    )


@cache
def _threads() -> ThreadpoolController:
    return ThreadpoolController()


@quiet
def run_chunks(
    sent: Setting | bytes, chunks: Sequence[tuple[int, tuple[int, int]]], seed: int
) -> Outcome:
    """Run chunks, each given as its size and the key of its random stream."""
    setting = pickle.loads(sent) if isinstance(sent, bytes) else sent
    expect_large_arrays()
    if isinstance(sent, bytes):
        keep_memory_in_worker()
    # One BLAS thread rounds the same in every process, and is quicker on such small arrays.
    with _threads().limit(limits=1):
        return joined(
            [part for size, key in chunks for part in _run_chunk(setting, size, seed, key)]
        )


def _run_chunk(setting: Setting, size: int, seed: int, key: tuple[int, int]) -> Iterator[Outcome]:
    sample, row_groups = setting.groups.draw_with_groups(size, stream(seed, *key))
    at_once = min(_INNER_BUDGET // setting.methods.inner, CHUNK_ELEMENTS // setting.groups.rows)
    for number, part in enumerate(spans(size, 1, max(at_once, 1))):
        own = sample if len(part) == size else sample.take(part)
        yield _Batch(setting, own, row_groups, len(part), seed, (*key, number)).run()


class _Batch:
    """The methods that a setting asks for, on a batch from `Groups.draw_with_groups`."""

    def __init__(
        self,
        setting: Setting,
        sample: Sample,
        row_groups: Sequence[Array],
        size: int,
        seed: int,
        key: tuple[int, ...],
    ) -> None:
        self.setting = setting
        self.methods = setting.methods
        self.scheme_model = setting.scheme_model
        self.sample = sample
        self.row_groups = row_groups
        self.size = size
        self.key = (seed, *key)
        self.outcome = Outcome()
        self.fitted: list[int] = []

    def _stream(self, use: int) -> np.random.Generator:
        return stream(*self.key, use)

    @cached_property
    def targets(self) -> dict[str, Target]:
        layout = self.setting.joint_layout
        return dict(zip(layout.names, parameter_targets(layout), strict=True)) | dict(
            self.setting.targets
        )

    def run(self) -> Outcome:
        used = self.methods.used
        others = [name for name in ESTIMATORS if name in used and name != "mle"]
        if (used - set(others) or not used) and (fit := self._fit(MLE)).size:
            self._from_the_mle(fit)
        for name in others:
            if (fit := self._fit(self._estimator(name))).size:
                joint = self.scheme_model.join(fit)
                self._keep_estimates(name, joint.theta)
                self._bootstrap(name, joint)
        self.outcome.failed = self.size - max(self.fitted)
        return self.outcome

    def _estimator(self, name: str) -> Estimator:
        if name in PLAIN:
            return PLAIN[name]
        replicates = min(self.methods.nboot, BIAS_REPLICATES)
        return BiasCorrected(
            self.setting.experiment, replicates, replicates, root_seed(self._stream(3))
        )

    def _fit(self, estimator: Estimator) -> Fit:
        estimator.check(self.setting.layout, self.sample)
        fit, kept = estimator.fit(self.setting.layout, self.sample, self.setting.start, ROUGH)
        self.fitted.append(kept.size)
        return fit

    def _from_the_mle(self, fit: Fit) -> None:
        methods = self.methods
        joint = self.scheme_model.join(fit)
        self._keep_estimates("mle", joint.theta)
        if "amle" in methods.used:
            self._amle(fit)
        for label, method in methods.intervals_from("likelihood").items():
            self._frequentist(fit, joint, label, method)
        self._bootstrap("mle", joint)
        if methods.is_bayesian:
            self._posteriors(fit, joint)

    def _posteriors(self, fit: Fit, joint: Fit) -> None:
        methods = self.methods
        prior = self.setting.prior.on(fit.layout)
        covered = joint if prior.layout.size > fit.layout.size else fit
        rng = self._stream(2)
        density = Density(covered.likelihood, prior)
        if methods.samples_posterior:
            found = sampled(covered.likelihood, prior, covered.theta, "auto", methods.draws, rng)
            weights = np.where(draws_diverge(found, prior), np.nan, found.weights)
            self._bayes(fit, density, replace(found, weights=weights), "bayes", rng)
        if "lindley" in methods.used:
            self._bayes(fit, density, approximated(covered, prior), "lindley", rng)
        if "tierney-kadane" in methods.used:
            laplace = Laplace.about_the_mode(joint.likelihood, self.setting.prior, joint.theta)
            usable = self._has_proper_posterior(fit)
            for label, (_, loss, c) in methods.estimates_by("tierney-kadane").items():
                for name, target in self.targets.items():
                    values = laplace.estimate(target, loss, c)
                    self.outcome.estimates[label, name] = np.where(usable, values, np.nan)

    def _has_proper_posterior(self, fit: Fit) -> Array:
        prior = self.setting.prior
        of_lifetimes = proper(fit.sample, prior.on(fit.layout))
        return of_lifetimes & self.scheme_model.proper(prior, fit.sample)

    def _values(self, theta: Array) -> dict[str, Array]:
        layout = self.setting.joint_layout
        more = {
            name: each.link.undo(each.value(theta)) for name, each in self.setting.targets.items()
        }
        return dict(zip(layout.names, layout.report(theta), strict=True)) | more

    def _value(self, name: str, theta: Array) -> Array:
        target = self.targets[name]
        return target.link.undo(target.value(theta))

    def _keep_estimates(self, estimator: str, theta: Array) -> None:
        for label in self.methods.estimates_by(estimator):
            self.outcome.estimates |= {(label, name): v for name, v in self._values(theta).items()}

    def _keep_interval(self, label: str, name: str, limits: Array) -> None:
        low, high = (
            (self.targets[name].link.low, self.targets[name].link.high)
            if name in self.targets
            else (0, np.inf)
        )
        lower, upper = open_side(limits, self.methods.side, low, high)
        truth = self.setting.true_values[name]
        misses = np.array([lower > truth, upper < truth, upper - lower])
        self.outcome.misses[label, name] = np.where(
            np.isnan(lower) | np.isnan(upper), np.nan, misses
        )

    def _tests_in(self, sample: Sample) -> list[Sample]:
        """The rows of each scheme, with a design that marks its groups."""
        tests = []
        start = 0
        for groups in self.row_groups:
            marks = np.eye(groups.max() + 1)[groups] if groups.any() else None
            tests.append(replace(sample.part(slice(start, start + len(groups))), design=marks))
            start += len(groups)
        return tests

    def _amle(self, fit: Fit) -> None:
        experiment = require_amle(fit.layout, self.setting.experiment)
        close = amle_fit(fit, experiment, self._tests_in(fit.sample))
        close = self.scheme_model.join(close)
        self._keep_estimates("amle", close.theta)
        for label, method in self.methods.intervals_from("likelihood", "amle").items():
            for name, target in self.targets.items():
                limits = wald_limits(
                    target, close.theta, close.wald_covariance, self.methods.tails, method == "wald"
                )
                self._keep_interval(label, name, limits)

    def _frequentist(self, fit: Fit, joint: Fit, label: str, method: str) -> None:
        methods = self.methods
        seed = root_seed(self._stream(0))
        request = frequentist.IntervalRequest(
            method, methods.tails, self.setting.experiment, methods.nboot, seed
        )
        left: Mapping[str, Target] = self.targets
        if KINDS[method].needs_pivot:  # these choose the parameters that they cover
            self._keep_found(fit, label, self.scheme_model.parameter_limits(fit, joint, request))
            left = {} if method == "pivot" else self.setting.targets
        used = dict(
            zip(left, frequentist.methods_for(fit, list(left.values()), request), strict=True)
        )
        in_closed_form = joint.layout.names[fit.layout.size :]  # the scheme's own parameters
        calibrated = [n for n in left if used[n] == "calibrated" and n not in in_closed_form]
        unsearched = [] if methods.lengths else calibrated
        if names := [name for name in left if name not in unsearched]:
            found = self.scheme_model.target_limits(
                fit, joint, [left[name] for name in names], request
            )
            self._keep_found(fit, label, replace(found, names=names))
        for name in unsearched:
            of_lifetimes = left[name].entries_needed <= fit.layout.size
            self._keep_misses(fit if of_lifetimes else joint, label, name, request)

    def _keep_found(self, fit: Fit, label: str, found: frequentist.Intervals) -> None:
        for name, limits in zip(found.names, found.values, strict=True):
            self._keep_interval(label, name, np.broadcast_to(limits, (2, fit.size)))
        for each in found.simulated.values():
            self.outcome.inner_failed += int(each.failed.sum())

    def _keep_misses(
        self, fit: Fit, label: str, name: str, request: frequentist.IntervalRequest
    ) -> None:
        truth = np.full(1, self.setting.true_links[name])
        missed, failed = frequentist.calibrated_misses(fit, self.targets[name], truth, request)
        counted = np.array([[self.methods.side != "upper"], [self.methods.side != "lower"]])
        self.outcome.misses[label, name] = np.vstack([missed * counted, np.full(fit.size, np.nan)])
        self.outcome.inner_failed += int(failed.sum())

    def _bootstrap(self, estimator: str, fit: Fit) -> None:
        if not (wanted := self.methods.intervals_from("bootstrap", estimator)):
            return
        seed = root_seed(self._stream(1))
        engine = Bootstrap.run(Replicates(fit, self.setting.experiment, self.methods.nboot, seed))
        self.outcome.inner_failed += int((~engine.valid).sum())
        for label, method in wanted.items():
            for name, target in self.targets.items():
                self._keep_interval(label, name, engine.limits(target, self.methods.tails, method))

    def _bayes(
        self, fit: Fit, density: Density, found: Posterior, estimator: str, rng: np.random.Generator
    ) -> None:
        methods = self.methods
        weights = found.weights
        intervals = methods.intervals_from("posterior") if found.has_draws else {}
        found = self.scheme_model.join_posterior(found, self.setting.prior, fit.sample, rng)
        usable = self._has_proper_posterior(fit) & np.isfinite(weights).all(axis=0)
        for name, draws in self._values(found.theta).items():
            for label, (_, loss, c) in methods.estimates_by(estimator).items():
                if loss == "squared":
                    value = weighted_mean(draws, found.weights)
                else:
                    value, concentration = under_loss(draws, found.weights, loss, c)
                if loss != "squared" and found.has_draws:
                    unstable = few_draws_drive(concentration, len(weights))
                    unstable |= loss_diverges(density, found, partial(self._value, name), loss, c)
                    counted = unstable & usable & ~np.isnan(value)
                    self.outcome.unstable[label, name] += int(counted.sum())
                self.outcome.estimates[label, name] = np.where(usable, value, np.nan)
            for label, method in intervals.items():
                shape = method if methods.side in (None, "both") else "equal"
                limits = credible_limits(draws, weights, methods.tails, shape)
                self._keep_interval(label, name, np.where(usable, limits, np.nan))

"""One chunk of a study: simulate, fit and apply each method. Workers need no pandas for it."""

from __future__ import annotations

import pickle
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np
from threadpoolctl import ThreadpoolController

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
from ...inference.quantities.targets import Target
from ...inference.simulation.simulators import Replicates
from ...likelihood.fit import MLE, BatchFit, Estimator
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


class Key(NamedTuple):
    """A row of a study's table. Only a Bayesian method under several priors has a `prior`."""

    method: str
    param: str
    prior: str = ""


@dataclass
class Outcome:
    """Estimates and statistics (samples,), and misses (3, samples); NaN where there is none.

    The rows of `misses` say whether the interval's lower bound was above the truth, whether its
    upper bound was below it, and its length. `unstable` counts the estimates under a loss that
    depend on how far the posterior draws reach. By the role and the label of a user's function,
    `errors` has the first reason why it gave no answer, and `cautions` its first warning.
    """

    samples: int
    estimates: dict[Key, Array] = field(default_factory=dict)
    misses: dict[Key, Array] = field(default_factory=dict)
    failed: int = 0
    inner_failed: int = 0
    unstable: Counter[Key] = field(default_factory=Counter)
    statistics: dict[Key, Array] = field(default_factory=dict)
    errors: dict[tuple[str, str], str] = field(default_factory=dict)
    cautions: dict[tuple[str, str], str] = field(default_factory=dict)


def joined(outcomes: Sequence[Outcome]) -> Outcome:
    """Several outcomes of our own methods, as one."""

    def join(tables: list[dict[Key, Array]]) -> dict[Key, Array]:
        keys = dict.fromkeys(key for table in tables for key in table)
        return {key: np.concatenate([t[key] for t in tables if key in t], axis=-1) for key in keys}

    return Outcome(
        sum(each.samples for each in outcomes),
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
    sample, row_groups = setting.draw(size, stream(seed, *key))
    at_once = min(_INNER_BUDGET // setting.methods.inner, CHUNK_ELEMENTS // setting.groups.rows)
    for number, part in enumerate(spans(size, 1, max(at_once, 1))):
        own = sample if len(part) == size else sample.take(part)
        yield _Batch(setting, own, row_groups, len(part), seed, (*key, number)).run()


class _Batch:
    """The methods that a setting asks for, on a batch from `Setting.draw`."""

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
        self.targets = setting.quantities
        self.outcome = Outcome(size)
        self.fitted: list[int] = []

    def _stream(self, use: int) -> np.random.Generator:
        return stream(*self.key, use)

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

    def _fit(self, estimator: Estimator) -> BatchFit:
        estimator.check(self.setting.layout, self.sample)
        fit, kept = estimator.fit(self.setting.layout, self.sample, self.setting.start, ROUGH)
        self.fitted.append(kept.size)
        return fit

    def _from_the_mle(self, fit: BatchFit) -> None:
        methods = self.methods
        joint = self.scheme_model.join(fit)
        self._keep_estimates("mle", joint.theta)
        if "amle" in methods.used:
            self._amle(fit)
        for label, method in methods.intervals_from("likelihood").items():
            self._frequentist(fit, joint, label, method)
        self._bootstrap("mle", joint)
        for label in self.setting.priors if methods.is_bayesian else ():
            self._posteriors(fit, joint, label)

    def _posteriors(self, fit: BatchFit, joint: BatchFit, prior_label: str) -> None:
        methods = self.methods
        whole = self.setting.priors[prior_label]
        prior = whole.on(fit.layout)
        covered = joint if prior.layout.size > fit.layout.size else fit
        rng = self._stream(2)
        is_proper = proper(fit.sample, prior) & self.scheme_model.proper(whole, fit.sample)

        def keep(found: Posterior, estimator: str) -> None:
            found = self.scheme_model.join_posterior(found, whole, fit.sample, rng)
            usable = is_proper & np.isfinite(found.weights).all(axis=0)
            density = Density(covered.likelihood, prior)
            self._bayes(density, found, usable, estimator, prior_label)

        if methods.samples_posterior:
            found = sampled(covered.likelihood, prior, covered.theta, "auto", methods.draws, rng)
            weights = np.where(draws_diverge(found, prior), np.nan, found.weights)
            keep(replace(found, weights=weights), "bayes")
        if "lindley" in methods.used:
            keep(approximated(covered, prior), "lindley")
        if "tierney-kadane" in methods.used:
            laplace = Laplace.about_the_mode(joint.likelihood, whole, joint.theta)
            for label, (_, loss, c) in methods.estimates_by("tierney-kadane").items():
                for name, target in self.targets.items():
                    values = np.where(is_proper, laplace.estimate(target, loss, c), np.nan)
                    self.outcome.estimates[Key(label, name, prior_label)] = values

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
            for name, values in self._values(theta).items():
                self.outcome.estimates[Key(label, name)] = values

    def _keep_interval(self, label: str, name: str, limits: Array, prior: str = "") -> None:
        self.outcome.misses[Key(label, name, prior)] = self.setting.misses(name, limits)

    def _tests_in(self, sample: Sample) -> list[Sample]:
        """The rows of each scheme, with a design that marks its groups."""
        tests = []
        start = 0
        for groups in self.row_groups:
            marks = np.eye(groups.max() + 1)[groups] if groups.any() else None
            tests.append(replace(sample.part(slice(start, start + len(groups))), design=marks))
            start += len(groups)
        return tests

    def _amle(self, fit: BatchFit) -> None:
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

    def _frequentist(self, fit: BatchFit, joint: BatchFit, label: str, method: str) -> None:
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

    def _keep_found(self, fit: BatchFit, label: str, found: frequentist.Intervals) -> None:
        for name, limits in zip(found.names, found.values, strict=True):
            self._keep_interval(label, name, np.broadcast_to(limits, (2, fit.size)))
        for each in found.simulated.values():
            self.outcome.inner_failed += int(each.failed.sum())

    def _keep_misses(
        self, fit: BatchFit, label: str, name: str, request: frequentist.IntervalRequest
    ) -> None:
        truth = np.full(1, self.setting.true_links[name])
        missed, failed = frequentist.calibrated_misses(fit, self.targets[name], truth, request)
        counted = np.array([[self.methods.side != "upper"], [self.methods.side != "lower"]])
        self.outcome.misses[Key(label, name)] = np.vstack(
            [missed * counted, np.full(fit.size, np.nan)]
        )
        self.outcome.inner_failed += int(failed.sum())

    def _bootstrap(self, estimator: str, fit: BatchFit) -> None:
        if not (wanted := self.methods.intervals_from("bootstrap", estimator)):
            return
        seed = root_seed(self._stream(1))
        engine = Bootstrap.run(Replicates(fit, self.setting.experiment, self.methods.nboot, seed))
        self.outcome.inner_failed += int((~engine.valid).sum())
        for label, method in wanted.items():
            for name, target in self.targets.items():
                self._keep_interval(label, name, engine.limits(target, self.methods.tails, method))

    def _bayes(
        self, density: Density, found: Posterior, usable: Array, estimator: str, prior: str
    ) -> None:
        methods = self.methods
        weights = found.weights
        intervals = methods.intervals_from("posterior") if found.has_draws else {}
        for name, draws in self._values(found.theta).items():
            for label, (_, loss, c) in methods.estimates_by(estimator).items():
                key = Key(label, name, prior)
                if loss == "squared":
                    value = weighted_mean(draws, weights)
                else:
                    value, concentration = under_loss(draws, weights, loss, c)
                if loss != "squared" and found.has_draws:
                    unstable = few_draws_drive(concentration, len(weights))
                    unstable |= loss_diverges(density, found, partial(self._value, name), loss, c)
                    self.outcome.unstable[key] += int((unstable & usable & ~np.isnan(value)).sum())
                self.outcome.estimates[key] = np.where(usable, value, np.nan)
            for label, method in intervals.items():
                shape = method if methods.side in (None, "both") else "equal"
                limits = credible_limits(draws, weights, methods.tails, shape)
                self._keep_interval(label, name, np.where(usable, limits, np.nan), prior)

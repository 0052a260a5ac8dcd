"""Likelihood-ratio tests between fits.

The statistic is twice the gain in log-likelihood. It is chi-squared in large samples, unless the
smaller model is on the boundary of the larger. Its p-value then comes from a parametric bootstrap.
See docs/methods/tests.md.

References
----------
Lawless, J. F. (2003). Statistical Models and Methods for Lifetime Data, 2nd edition. Wiley.

McLachlan, G. J. (1987). On bootstrapping the likelihood ratio test statistic for the number of
components in a normal mixture. Applied Statistics 36, 318-324.

Self, S. G. and Liang, K.-Y. (1987). Asymptotic properties of maximum likelihood estimators and
likelihood ratio tests under nonstandard conditions. Journal of the American Statistical
Association 82, 605-610.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import chain
from typing import NoReturn

import numpy as np
import pandas as pd
from scipy import special

from ...arguments import replicate_count
from ...errors import DataError, MethodError
from ...families.base import Family
from ...inference.simulation.simulators import Replicates
from ...likelihood.fit import BatchFit
from ...likelihood.lots import lot_numbers, within_lots
from ...likelihood.maximum import maximum_likelihood
from ...likelihood.solver import ROUGH, SAME_MAXIMUM
from ...numerics import Array, quiet
from ...numerics.chunks import Seed, root_seed
from ...parameters.layout import Layout
from ...parameters.predictor import Predictor
from ...sample import Sample
from ...structures.base import Nesting, nesting
from ...structures.varying_stress import at_constant_stress
from ..core.fitted import Fitted

# Models of a changing stress are compared at the stresses at these fractions of each unit's time.
_FRACTIONS_OF_LIFE = (0.07, 0.29, 0.53, 0.79, 0.97)


def _chi_squared(gain: float, df: int) -> pd.Series:
    statistic = max(2 * gain, 0.0)
    return pd.Series({"statistic": statistic, "df": df, "pvalue": special.chdtrc(df, statistic)})


def _in_common_order(fitted: Fitted, shared: list[Hashable]) -> tuple[Array, Array]:
    """The sample's own columns in an order that does not depend on the frame's, and that order.

    Rows that tie in the first are ordered by the covariates that both models have.
    """
    problem = fitted.problem
    sample = fitted.fit.sample
    parts = [
        sample.log_time,
        sample.failed,
        sample.right_censored,
        sample.interval_censored,
        sample.log_width,
        sample.log_entry,
        sample.log_truncation,
        sample.log_age,
    ]
    if sample.usage is not None:
        stated = np.append(np.exp(sample.usage.log_landmarks), 1 / sample.usage.limit)
        parts.append(np.tile(stated, (sample.rows, 1)))
    if sample.causes is not None:
        order = np.argsort(fitted.layout.family.causes)
        parts += list(sample.causes[order])
        parts += [] if sample.suspects is None else list(sample.suspects[order])
    own = np.hstack([part for part in parts if part is not None])
    table = problem.design.table
    keys = [pd.factorize(table[name], sort=True)[0][problem.used] for name in shared]
    labels = (
        pd.factorize(pd.Index(problem.data.rows.labels).map(str), sort=True)[0][problem.used]
        if not keys
        else np.zeros(len(own))
    )
    order = np.lexsort([labels, *keys, *own.T])
    return own[order], order


def _as_fitted(fitted: Fitted, order: Array) -> tuple[BatchFit, Array | None]:
    design = fitted.fit.sample.design
    return fitted.fit, None if design is None else design[order]


def _at_stresses_met(fitted: Fitted, order: Array) -> tuple[BatchFit, Array | None]:
    """The fit as a regression on constant stresses, with rows for some that each unit met.

    Each formula has its own reference stresses, so two fits can be compared only in this form.
    """
    problem = fitted.problem
    fit, working = _as_fitted(fitted, np.tile(order, len(_FRACTIONS_OF_LIFE)))
    if (history := problem.design.history) is None:
        return fit, working
    rows = np.tile(np.arange(len(problem.data.rows))[problem.used][order], len(_FRACTIONS_OF_LIFE))
    time = problem.data.rows.time[rows] * np.repeat(_FRACTIONS_OF_LIFE, len(order))
    numbers = problem.design.row_profiles
    table = history.pieces.at(0 * rows if numbers is None else numbers[rows], time)
    table = table.assign(
        **{str(name): each.array[rows] for name, each in problem.design.table.items()}
    )
    layout, places = fit.layout.part(*at_constant_stress(fit.family))
    return replace(fit, layout=layout, theta=fit.theta[places]), problem.arrangement.at(table)


def _refuse_unnested() -> NoReturn:
    raise MethodError(
        "Neither model is the other with some parameters fixed inside their range, so the "
        "likelihood ratio is not chi-squared. Compare their aicc, or use sc.compare."
    )


@quiet
def likelihood_ratio(
    one: Fitted, other: Fitted, nrep: int, rng: Seed, progress: bool | None
) -> pd.Series:
    for each in (one, other):
        each.require_mle("A likelihood ratio needs")
    (one if one.is_clustered else other).warn_if_clustered("A likelihood-ratio test")
    small, large = sorted((one, other), key=lambda each: each.joint.layout.size)
    shared = [name for name in small.problem.design.table if name in large.problem.design.table]
    rows, order = _in_common_order(small, shared)
    same_rows, large_order = _in_common_order(large, shared)
    if not np.array_equal(rows, same_rows) or set(small.layout.family.causes) != set(
        large.layout.family.causes
    ):
        raise DataError("The two fits have different rows or causes. Fit both to the same data.")
    gain = float(large.joint.loglik[0] - small.joint.loglik[0])
    df = large.joint.layout.size - small.joint.layout.size
    has_profiles = small.problem.design.profiles or large.problem.design.profiles
    comparable = _at_stresses_met if has_profiles else _as_fitted
    small_fit, inner = comparable(small, order)
    large_fit, outer = comparable(large, large_order)
    adds_lots = _adds_lots(small, large, order, large_order)
    if not large_fit.layout.independent_rows:  # the rest is compared within a lot
        small_fit, large_fit = _within_lots(small_fit), _within_lots(large_fit)
    relation = nesting(large_fit.family, small_fit.family)
    if relation is Nesting.UNKNOWN:
        relation = Nesting.INSIDE if _reproduces(large_fit.layout, small_fit) else Nesting.APART
    if relation is Nesting.ON_EDGE and df and not adds_lots:
        return _by_simulation(small, large, max(2 * gain, 0.0), nrep, rng, progress)
    if not (
        df
        and relation is Nesting.INSIDE
        and gain > -1e-6
        and _spans(large_fit.layout, outer, small_fit, inner)
    ):
        _refuse_unnested()
    return _on_the_boundary(gain, df) if adds_lots else _chi_squared(gain, df)


def _adds_lots(small: Fitted, large: Fitted, order: Array, large_order: Array) -> bool:
    """Whether the small model is the large one with a deviation of 0 between lots."""
    if large.layout.independent_rows or small.layout.independent_rows:
        if not small.layout.independent_rows:
            _refuse_unnested()
    else:
        lots = [lot_numbers(each.fit.sample.design) for each in (small, large)]
        pairs = np.unique([lots[0][order], lots[1][large_order]], axis=1)
        if any(len(np.unique(each)) != pairs.shape[1] for each in lots):
            _refuse_unnested()
    inner, outer = (
        0.0 if each.layout.independent_rows else each.layout.owners[-1].predictor.fixed
        for each in (small, large)
    )
    if outer is not None and inner != outer:
        _refuse_unnested()
    return outer is None and inner == 0


def _within_lots(fit: BatchFit) -> BatchFit:
    layout = fit.layout if fit.layout.independent_rows else within_lots(fit.layout)
    return replace(fit, layout=layout, theta=fit.theta[: layout.size])


def _on_the_boundary(gain: float, df: int) -> pd.Series:
    """Self and Liang's equal mixture of chi-squared distributions, with df - 1 and with df."""
    test = _chi_squared(gain if gain > SAME_MAXIMUM else 0.0, df)
    statistic = test["statistic"]
    with_one_less = special.chdtrc(df - 1, statistic) if df > 1 else float(statistic == 0)
    test["pvalue"] = (test["pvalue"] + with_one_less) / 2
    test.attrs = {"method": "boundary"}
    return test


def _spans(large: Layout, outer: Array | None, small: BatchFit, inner: Array | None) -> bool:
    """Whether the large layout can follow the small one's parameters from row to row."""
    away = small.theta + np.random.default_rng(0).normal(0, 0.1, small.theta.shape)
    values = list(small.layout.values(away, inner))
    if small.family.name != large.family.name:
        # The families' coordinates differ, so only the ways in which they may vary can be compared.
        known = large.values(np.zeros((large.size, 1)), outer)
        order = _in_order_of(large.family.causes, small.family)
        by_name = {small.family.parameters[i]: values[i] for i in order}
        # A term that only the small fit's modes share is part of each scale in the large one.
        apart = [each for each in by_name if each.is_term and each not in large.family.parameters]
        shift = sum(by_name.pop(each) for each in apart)
        mains = iter([value + shift for each, value in by_name.items() if each.main] * len(known))
        varying = [
            value
            for parameter, value in by_name.items()
            if not parameter.main and np.ndim(value) == 2
        ]
        values = [
            next(mains) if parameter.main else varying.pop(0) if varying else own
            for parameter, own in zip(large.family.parameters, known, strict=True)
        ]
        if large.fixed and not _reproduces(large, small):
            return False
    reached = large.values(large.nearest(values, outer, 1), outer)
    return all(
        np.allclose(a, b, rtol=1e-6, atol=1e-6) for a, b in zip(values, reached, strict=True)
    )


def _in_order_of(causes: Sequence[str], family: Family) -> list[int]:
    """A family's coordinates, mode by mode in the order of `causes`."""
    by_mode = [family.failure_modes.alone(family.causes.index(cause))[1] for cause in causes]
    return list(dict.fromkeys(chain(*by_mode, range(len(family.parameters)))))


def _reproduces(large: Layout, small: BatchFit) -> bool:
    """Whether the large family, with what it has fixed, can equal the small one's fit.

    It is fitted to the exact probabilities of sixteen intervals, and must then give those back.
    """
    family = large.family
    if family.causes:
        return False
    cum_hazards = np.append(np.geomspace(0.002, 6, 15), np.inf)
    values = [np.ravel(each) for each in small.layout.values(small.theta, small.layout.typical)]
    x = small.family.log_quantile(cum_hazards[:-1], values)
    probabilities = 1000 * -np.diff(np.exp(-cum_hazards), prepend=1.0)
    if not (np.abs(x) < 700).all():
        return False
    last = np.arange(len(x))[:, None] == len(x) - 1
    sample = Sample(
        x[:, None],
        0.0 * last,
        probabilities[-1] * last,
        None,
        probabilities[:-1, None],
        np.diff(x, prepend=-np.inf)[:, None],
    )
    known = [each if each.fixed is not None else Predictor(each.name) for each in large.predictors]
    maximum = maximum_likelihood(Layout(family, known), sample)
    return bool(
        maximum.found[0] and maximum.value[0] > probabilities @ np.log(probabilities / 1000) - 1e-6
    )


def _by_simulation(
    small: Fitted, large: Fitted, observed: float, nrep: int, rng: Seed, progress: bool | None
) -> pd.Series:
    """Where the small model is on the boundary of the large one, bootstrap the statistic."""
    designs = small.fit.sample.design, large.fit.sample.design
    if not np.array_equal(
        small.fit.sample.log_time, large.fit.sample.log_time
    ) or not np.array_equal(*designs):  # type: ignore[arg-type]
        raise MethodError(
            "This test simulates the smaller model, and needs both fits to have the same rows, in "
            "the same order, and the same formulas. Refit one, or compare their aicc."
        )

    def ratio(refit: BatchFit, _: Array) -> Array:
        sample = refit.sample
        if sample.causes is not None:
            modes = [refit.family.causes.index(cause) for cause in large.layout.family.causes]
            suspects = None if sample.suspects is None else sample.suspects[modes]
            sample = replace(sample, causes=sample.causes[modes], suspects=suspects)
        maximum = maximum_likelihood(large.layout, sample, tolerance=ROUGH)
        # Where the larger fit tends to its boundary, it reaches what the solver did, or the smaller
        # one.
        return np.array([2 * np.fmax(maximum.value - refit.loglik, 0), ~maximum.found])

    nrep = replicate_count(nrep)
    replicates = Replicates(small.fit, small.problem.simulator, nrep, root_seed(rng), progress)
    ratios, on_edge = replicates.collect(ratio, 2)[:, 0]
    valid = int((~np.isnan(ratios)).sum())
    pvalue = (1 + (ratios >= observed - 1e-9).sum()) / (1 + valid)
    test = pd.Series(
        {"statistic": observed, "df": large.layout.size - small.layout.size, "pvalue": pvalue}
    )
    test.attrs = {
        "method": "replay",
        "nrep": nrep,
        "n_failed": nrep - valid,
        "n_on_edge": int(np.nansum(on_edge)),
    }
    return test

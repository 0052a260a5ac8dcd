"""Seeded properties of the likelihood and its maximum, over families, schemes and odd data."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pytest import approx
from scipy import optimize
from statsmodels.tools.numdiff import approx_fprime

import survcens as sc
from survcens.likelihood.fit import MLE
from survcens.likelihood.single import quick_fit

from ..support import (
    FAMILIES,
    cautions_allowed,
    few_then_many,
    formula_for,
    refusals_below,
    schemes,
    truth,
)

TIED_TO_THE_UNIT = ("Chen", "Kumaraswamy", "Lindley")
families = st.sampled_from(list(FAMILIES))
seeds = st.integers(0, 10**6)


def mixed_rows(family, seed, size=30):
    rng = np.random.default_rng(seed)
    life, kind = truth(family).rvs(size, rng=rng), rng.integers(0, 5, size)
    return pd.DataFrame(
        {
            "lower": np.select(
                [kind == 1, kind == 2, kind == 3], [0, 0.7 * life, 0.8 * life], life
            ),
            "upper": np.select(
                [kind == 1, kind == 2, kind == 3], [1.2 * life, 1.2 * life, np.inf], life
            ),
            "entry": np.where(kind == 4, life / 4, 0),
            "n": rng.integers(1, 4, size),
            "x": rng.normal(size=size),
        }
    )


def model_of(family, rows, right="1", **options):
    return getattr(sc, family).from_formula(
        f"Interval(lower, upper, n, entry) ~ {right}", rows, **options
    )


def fit_or_none(model):
    try:
        with cautions_allowed():
            return model.fit()
    except sc.NoEstimateError:
        return None


@given(families, seeds, st.booleans(), st.booleans())
def test_derivatives_match_differences(family, seed, regression, last_form):
    form = list(getattr(sc, family).family.forms)[-last_form]
    model = model_of(family, mixed_rows(family, seed), "x" if regression else "1", form=form)
    params = np.random.default_rng(seed).uniform(0.6, 1.2, model.nparams) * (
        [0.3, 0.2, 1, 1][: model.nparams] if regression else 1
    )
    assert model.score(params) == approx(
        np.ravel(approx_fprime(params, model.loglike, 1e-5, centered=True)), rel=1e-5, abs=1e-5
    )
    assert model.hessian(params).ravel() == approx(
        np.ravel(approx_fprime(params, model.score, 1e-5, centered=True)), rel=1e-4, abs=1e-4
    )
    assert model.loglikeobs(params).sum() == approx(model.loglike(params))
    assert model.score_obs(params).sum(axis=0) == approx(model.score(params))


def test_derivatives_with_the_chance_of_removal():
    model = sc.Chen.from_formula(
        "time ~ 1", sc.BinomialRemovals(20, 10, 0.3).simulate(truth("Chen"), rng=1)
    )
    params = np.array([0.5, 0.9, 0.4])
    assert model.score(params) == approx(
        approx_fprime(params, model.loglike, centered=True), rel=1e-6
    )
    assert model.hessian(params) == approx(
        approx_fprime(params, model.score, centered=True), rel=1e-6
    )
    assert model.score_obs(params).sum(axis=0) == approx(model.score(params))
    assert model.loglike([0.5, -1, 0.4]) == model.loglike([0.5, 1, 1.4]) == -np.inf


@few_then_many(25, 60)
def test_row_order_and_counts_do_not_matter(examples):
    @settings(max_examples=examples)
    @given(families, seeds, st.sampled_from(["1", "x"]))
    def check(family, seed, right):
        rows = mixed_rows(family, seed)
        repeated = rows.loc[rows.index.repeat(rows["n"])].assign(n=1)
        shuffled = repeated.sample(frac=1, random_state=seed)
        one, other = (fit_or_none(model_of(family, each, right)) for each in (rows, shuffled))
        refused.append(one is None)
        assert (one is None) == (other is None)
        if one:
            assert (other.llf, other.nobs) == approx((one.llf, one.nobs))
            assert ((other.params - one.params) / one.bse).to_numpy() == approx(0, abs=1e-4)

    with refusals_below(0.2) as refused:
        check()


def test_existence_does_not_depend_on_where_the_solver_stops():
    with refusals_below(0.5) as refused:
        for seed in range(25):
            rows = mixed_rows("BurrXII", seed)
            repeated = rows.loc[rows.index.repeat(rows["n"])].assign(n=1).iloc[::-1]
            one, other = (fit_or_none(model_of("BurrXII", each, "x")) for each in (rows, repeated))
            refused.append(one is None)
            assert (one and one.llf) == approx(other and other.llf)
    assert any(refused)


@few_then_many(25, 60)
def test_a_change_of_unit_rescales_the_quantiles(examples):
    @settings(max_examples=examples)
    @given(families.filter(lambda name: name not in TIED_TO_THE_UNIT), seeds, st.floats(-9, 9))
    def check(family, seed, power):
        rows, unit = mixed_rows(family, seed), 10.0**power
        scaled = rows.assign(**{name: rows[name] * unit for name in ("lower", "upper", "entry")})
        one, other = (fit_or_none(model_of(family, each)) for each in (rows, scaled))
        refused.append(one is None)
        assert (one is None) == (other is None)
        if one:
            limits = [
                res.get_prediction(which="quantile", at=[0.1, 0.5]).summary_frame().to_numpy()
                for res in (one, other)
            ]
            assert limits[1] / unit == approx(limits[0], rel=1e-4)

    with refusals_below(0.2) as refused:
        check()


# The columns of each right side, with its offset last.
RIGHT_SIDES = {
    "x": lambda rows: [1, rows["x"], 0],
    "offset(x / 4)": lambda rows: [1, rows["x"] / 4],
    "g + offset(x / 4)": lambda rows: [1, rows["g"] == "b", rows["x"] / 4],
    "0 + x + offset(x * x / 9)": lambda rows: [rows["x"], rows["x"] ** 2 / 9],
    "0 + offset(x / 4)": lambda rows: [rows["x"] / 4],
}


@given(families, seeds, st.booleans(), st.data())
def test_any_formula_on_any_parameter_row_by_row(family, seed, last_form, data):
    """The likelihood and predictions equal those of each row's own distribution."""
    cls, rng = getattr(sc, family), np.random.default_rng(seed)
    rows = mixed_rows(family, seed, 12).assign(g=list("ab") * 6, w=rng.uniform(0.5, 2, 12))
    form = list(cls.family.forms)[-last_form]
    names = model_of(family, rows, form=form).exog_names
    sides = {name: data.draw(st.sampled_from([None, *RIGHT_SIDES])) for name in names}
    params, own, fixed = [], {}, {}
    for name, side in sides.items():
        if side is None:
            own[name] = fixed[name] = rng.uniform(0.6, 1.2)
            continue
        *columns, offset = RIGHT_SIDES[side](rows)
        params += list(slopes := rng.uniform(-0.2, 0.2, len(columns)))
        linear = sum(slope * column for slope, column in zip(slopes, columns, strict=True)) + offset
        own[name] = linear if name in ("mu", "q") else np.exp(linear)
    right = sides.pop(names[0]) or "1"
    formulas = {name: side for name, side in sides.items() if side}
    model = model_of(family, rows, right, form=form, formulas=formulas, fixed=fixed, weights="w")
    each = [
        cls.distribution(**values) for values in pd.DataFrame(own, rows.index).to_dict("records")
    ]

    def log_probability(life, low, high):
        if low == high:
            return life.logpdf(low)
        return life.logsf(low) + np.log(-np.expm1(life.logsf(high) - life.logsf(low)))

    terms = [
        log_probability(life, low, high) - life.logsf(entry) * (entry > 0)
        for life, (low, high, entry) in zip(
            each, rows[["lower", "upper", "entry"]].to_numpy(), strict=True
        )
    ]
    if cls.family.support[0] == 0:  # on the real line, a lower end of 0 stands for none
        assert model.loglike(params) == approx(rows["n"] * rows["w"] @ terms, rel=1e-7)
    predicted = model.predict(params, rows, "quantile", 0.7) if params or formulas else None
    if predicted is not None:
        assert np.ravel(predicted) == approx([life.ppf(0.7) for life in each])
    if params:
        assert model.score(params) == approx(
            np.ravel(approx_fprime(np.array(params), model.loglike, 1e-5, centered=True)),
            rel=1e-5,
            abs=1e-5,
        )


def is_refused(make):
    """Whether our error stops the fit. If not, it must be a true maximum."""
    try:
        with cautions_allowed():
            res = (model := make()).fit()
    except sc.SurvcensError as error:
        assert isinstance(error, sc.NoEstimateError) or "between 0 and 1" in str(error)
        assert len(str(error)) > 40
        return True
    assert np.isfinite([*res.params, *res.bse, res.llf]).all()
    assert not res.conf_int().isna().any(axis=None)
    assert model.loglike(res.params) == approx(res.llf, rel=1e-9, abs=1e-5)
    params = res.params.to_numpy()
    logged = np.array(
        [
            name.split("[")[0] in ("scale", "rate", "shape", "sigma", "power")
            for name in res.params.index
        ]
    )
    steps = np.minimum(res.bse.to_numpy() / np.where(logged, params, 1), 1)

    def loss(z):
        with np.errstate(all="ignore"):
            return min(
                -model.loglike(np.where(logged, params * np.exp(steps * z), params + steps * z)),
                1e300,
            )

    peer = optimize.minimize(
        loss, np.full(len(params), 0.3), method="Nelder-Mead", options={"maxfev": 300}
    )
    assert -peer.fun <= res.llf + 1e-5 + 1e-9 * abs(res.llf)
    return False


@few_then_many(40, 150)
def test_fits_of_any_family_to_any_small_test(examples):
    @settings(max_examples=examples)
    @given(families, families, st.sampled_from(schemes()), seeds)
    def check(family, source, scheme, seed):
        test = scheme.simulate(truth(source, len(scheme.line_sizes)), rng=seed)
        model = getattr(sc, family)
        refused.append(is_refused(lambda: model.from_formula(formula_for(scheme), test)))

    with refusals_below(0.3) as refused:
        check()


extreme_rows = st.lists(
    st.tuples(st.floats(-1, 1), st.booleans(), st.sampled_from([1, 1, 1, 2, 50, 10**6, 10**9])),
    min_size=1,
    max_size=8,
)


@few_then_many(60, 250)
def test_fits_to_extreme_data(examples):
    spreads, units = st.sampled_from([1e-3, 0.1, 1, 5, 30]), st.sampled_from([1e-9, 1, 1e3, 1e9])

    @settings(max_examples=examples)
    @given(families, extreme_rows, spreads, units)
    def check(family, rows, spread, unit):
        position, event, count = np.array([*rows, (-0.5, True, 1)]).T
        time = unit * np.exp(spread * position.round(3))
        refused.append(is_refused(lambda: getattr(sc, family)(time, event=event, count=count)))

    with refusals_below(0.5) as refused:
        check()


@pytest.mark.parametrize("family", ["Weibull", "InverseWeibull", "LogNormal", "LogLogistic"])
@given(extreme_rows, st.sampled_from([1e-3, 1, 5]))
def test_a_concave_likelihood_is_always_solved(family, rows, spread):
    position, event, count = np.array([*rows, (-0.5, True, 1), (0.5, True, 1)]).T
    count = np.where(event, np.minimum(count, 50), count)  # a million ties would be an exact fit
    res = getattr(sc, family)(np.exp(spread * position), event=event, count=count).fit()
    assert res.model.score(res.params) * res.bse.to_numpy() == approx([0, 0], abs=1e-3)


def test_the_quick_fit_is_that_of_the_solver():
    with refusals_below(0.1) as refused:

        @given(
            st.sampled_from(["Weibull", "Chen", "Kumaraswamy", "GeneralizedInvertedExponential"]),
            st.sampled_from([sc.TypeI(20, 1.3), sc.Progressive("3, 0, 0, 2"), sc.Complete(50)]),
            seeds,
        )
        def check(family, scheme, seed):
            test = scheme.simulate(truth(family), rng=seed)
            problem = getattr(sc, family).from_formula("time ~ 1", test).problem
            quick = quick_fit(problem.layout, problem.sample)
            refused.append(quick is None)
            if quick:
                solved, _ = MLE.fit(problem.layout, problem.sample)
                for part in ("theta", "loglik", "covariance"):
                    assert getattr(quick, part) == approx(getattr(solved, part), rel=1e-6, abs=1e-7)

        check()

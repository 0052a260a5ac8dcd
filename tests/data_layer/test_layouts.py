"""Every column is used or listed, and the advice on one that is left out can be followed."""

import json
import pickle
import re
import shlex
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import optimize, stats

import survcens as sc
from survcens.cli import main
from survcens.data.core.names import in_formula

from ..support import thinned


def weibull_mle(lower, upper, count=1, entry=0.0, limit=np.inf):
    """Equal ends are a failure time, and an infinite upper end is a survivor."""
    lower, upper = np.asarray(lower, float), np.asarray(upper, float)

    def loss(p):
        def hazard(age):
            return (np.asarray(age, float) / np.exp(p[0])) ** np.exp(p[1])

        with np.errstate(all="ignore"):
            exact = p[1] + np.log(hazard(lower) / lower)
            between = np.log(-np.expm1(hazard(lower) - hazard(upper)))
            seen = np.log(np.exp(-hazard(entry)) - np.exp(-hazard(limit)))
            each = np.where(lower == upper, exact, between) - hazard(lower) - seen
        return -np.sum(np.asarray(count) * each)

    options = {"xatol": 1e-7, "fatol": 1e-9}
    found = optimize.minimize(
        loss, [np.log(lower.max()), 0.3], method="Nelder-Mead", options=options
    )
    return approx(dict(zip(("scale", "shape"), np.exp(found.x), strict=True)), rel=1e-3)


class Said(NamedTuple):
    """An answer, or None after a refusal, and all the warnings and errors."""

    answer: dict | None
    messages: str


@pytest.fixture
def command(tmp_path, capsys):
    def run(table, *flags):
        text = table if isinstance(table, str) else pd.DataFrame(table).to_csv(index=False)
        (tmp_path / "a.csv").write_text(text, encoding="utf-8")
        status = main(["fit", str(tmp_path / "a.csv"), "--interval", "log", "--json", *flags])
        printed = capsys.readouterr()
        return Said(None if status else json.loads(printed.out), printed.err)

    return run


def fit(left, table, right="1"):
    return sc.Weibull.from_formula(f"{left} ~ {right}", table).fit()


def summary_of(res):
    return " ".join(str(res.summary()).split())


def python(call):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            res = call()
        except sc.SurvcensError as error:
            return Said(None, str(error))
    unused = res.fitted.problem.facts.unused_columns
    answer = {"params": res.params.to_dict(), "unused_columns": unused}
    return Said(answer, " ".join(str(each.message) for each in caught))


# ---- Layouts, each with the columns that a first call names and the right estimates


class Layout(NamedTuple):
    table: dict
    named: dict
    right: object


def units(rng, size=60):
    life = (100 * rng.weibull(2, size)).round(2) + 0.01
    limit = rng.uniform(60, 160, size).round(2)
    return np.minimum(life, limit), life < limit


def status(failure, survivor):
    def make(rng):
        time, failed = units(rng)
        table = {"a": time, "x": [failure if each else survivor for each in failed]}
        return Layout(table, {}, weibull_mle(time, np.where(failed, time, np.inf)))

    return make


def pooled(rng):
    time, failed = units(rng)
    count = np.where(failed, 1, rng.integers(5, 60, len(time)))
    right = weibull_mle(time, np.where(failed, time, np.inf), count)
    return Layout({"a": time, "b": 1 * failed, "x": count}, {"event": "b"}, right)


def late_entry(rng):
    entry = rng.uniform(30, 70, 100)
    life = 60 * ((entry / 60) ** 3 + rng.exponential(size=100)) ** (1 / 3)
    time = np.minimum(life, entry + rng.uniform(2, 12, 100))
    right = weibull_mle(time, np.where(time == life, time, np.inf), entry=entry)
    return Layout({"a": time, "b": 1 * (time == life), "x": entry}, {"event": "b"}, right)


def previous_inspection(rng):
    """The survivors too have the inspection before their last."""
    time, failed = units(rng)
    time = 20 * np.ceil(time / 20)
    right = weibull_mle(np.where(failed, time - 20, time), np.where(failed, time, np.inf))
    return Layout({"a": time, "b": 1 * failed, "x": time - 20}, {"event": "b"}, right)


def next_inspection(rng):
    time, failed = units(rng)
    time = 10 * np.ceil(time / 10)
    found = np.where(failed, time + rng.uniform(1, 5, len(time)).round(1), np.nan)
    right = weibull_mle(time, np.where(failed, found, np.inf))
    return Layout({"a": time, "b": 1 * failed, "x": found}, {"event": "b"}, right)


def right_truncated(rng):
    life = (100 * rng.weibull(2, 150)).round(2) + 0.01
    limit = rng.uniform(20, 220, 150).round(2)
    life, limit = life[life < limit], limit[life < limit]
    return Layout({"a": life, "x": limit}, {}, weibull_mle(life, life, limit=limit))


AGES = np.array([100.0, 200, 400, 600, 800, 1000, 1300, 1500])


def at_risk(named):
    def make(rng):
        previous = np.r_[0, AGES[:-1]]
        risks = 1 - np.exp((previous / 1400) ** 1.6 - (AGES / 1400) ** 1.6)
        left, rows = 150, []
        for risk in risks:
            failed = rng.binomial(left, risk)
            gone = left - failed if risk == risks[-1] else rng.integers(4)
            rows.append((left, failed, gone))
            left -= failed + gone
        entering, failed, gone = np.transpose(rows)
        right = weibull_mle(np.r_[previous, AGES], np.r_[AGES, AGES * np.inf], np.r_[failed, gone])
        return Layout({"a": AGES, "x": entering, "f": failed}, named, right)

    return make


def one_shot(named):
    def make(rng):
        tested = np.resize(rng.choice([20, 50], rng.integers(1, 4)), len(AGES))
        failed = rng.binomial(tested, stats.weibull_min.cdf(AGES, 2, scale=1200))
        counts = np.r_[failed, tested - failed]
        right = weibull_mle(np.r_[0 * AGES, AGES], np.r_[AGES, AGES * np.inf], counts)
        return Layout({"a": AGES, "x": tested, "f": failed}, named, right)

    return make


def withdrawn(rng):
    failed, gone = rng.integers(1, 9, 8), rng.integers(0, 30, 8)
    right = weibull_mle(np.r_[AGES, AGES], np.r_[AGES, AGES * np.inf], np.r_[failed, gone])
    return Layout({"a": AGES, "f": failed, "x": gone}, {"count": "f"}, right)


LAYOUTS = {
    "1 for a failure": status(1, 0),
    "1 for a survivor": status(0, 1),
    "2 for a failure": status(2, 1),
    "-1 for a failure": status(-1, 1),
    "unknown words": status("kaputt", "noch heil"),
    "a mark for a failure": status("x", None),
    "a mark for a survivor": status(None, "x"),
    "1 or nothing": status(1, None),
    "counts": pooled,
    "late entry": late_entry,
    "previous inspection": previous_inspection,
    "next inspection": next_inspection,
    "right truncation": right_truncated,
    "at risk": at_risk({"count": "f"}),
    "at risk, with no count": at_risk({}),
    "one shot": one_shot({"count": "f"}),
    "one shot, with no count": one_shot({}),
    "withdrawn": withdrawn,
}
FLAGS = r"--[a-z-]+[ =](?:'[^']*'|[^\s;,]+)"


@pytest.mark.parametrize("name", LAYOUTS)
@pytest.mark.parametrize("seed", [1, 2])
def test_the_right_call_is_offered_in_both_interfaces_and_every_call_runs(name, seed, command):
    table, named, right = LAYOUTS[name](np.random.default_rng(seed))
    data = pd.DataFrame(table)
    told = python(lambda: sc.Weibull.from_formula("a ~ 1", data, **named).fit()).messages
    calls = re.findall(r'(?:Write|; or) (".*? ~ \.\.\."|data\.cens\.declare\(.*?\))', told)

    def follow(call):
        if call.startswith("data"):
            return fit("a", eval(call, {"data": data}))
        return fit(call[1:].removesuffix(' ~ ..."'), data)

    flags = ["--time", "a", *(word for key in named for word in (f"--{key}", named[key]))]
    offers = re.findall(rf"(?:Give|; or) ((?:{FLAGS} ?)+)", command(table, *flags).messages)
    assert len(offers) == len(calls) > 0
    for outcomes in (
        [python(lambda call=call: follow(call)) for call in calls],
        [command(table, *flags, *shlex.split(offer)) for offer in offers],
    ):
        # A wrong reading may have no estimate, but it is never refused as bad input.
        assert [said for answer, said in outcomes if not (answer or "estimate" in said)] == []
        good = [said for answer, said in outcomes if answer and answer["params"] == right]
        assert good
        assert "not used" not in good[0]


# ---- Every column is used or listed

SPECIAL = [
    *("time", "event", "count", "lower", "upper", "entry", "censored", "removed", "group"),
    *("cause", "weights", "tested", "at_risk", "right_truncation", "status", "kind", "_time"),
    *("given_event", "age", "c", "log", "other"),
]
RNG = np.random.default_rng(3)
TIME, FAILED = units(RNG, 24)
BASE = {"a": TIME, "p": 0.8 * TIME, "b": 1 * FAILED, "n": RNG.integers(1, 4, 24), "v": [2, 3] * 12}
CONTENTS = {
    "flags": lambda rng: rng.permutation(1 * FAILED),
    "counts": lambda rng: rng.integers(3, 30, 24),
    "ages": lambda rng: TIME * rng.uniform(0.1, 0.7, 24),
    "words": lambda rng: rng.choice(["north", "south", "east"], 24),
}
CALLS = {
    "--time a": "a ~ 1",
    "--time a --count n --formula C(v)": "Surv(a, count=n) ~ C(v)",
    "--time a --event b --count n --formula log(v)": "Surv(a, b, count=n) ~ log(v)",
    "--lower p --upper a": "Interval(p, a) ~ 1",
    "--lower p --upper a --event b": "Interval(p, a, kind=b) ~ 1",
}


@pytest.mark.parametrize("header", thinned(SPECIAL, 3))
def test_changing_a_column_changes_the_answer_or_it_is_listed(header, command):
    rng = np.random.default_rng(SPECIAL.index(header))
    answered = 0
    for flags, formula in CALLS.items():
        needed = {name: BASE[name] for name in BASE if re.search(rf"\b{name}\b", formula)}
        for content in rng.choice(list(CONTENTS), 2, replace=False):
            tables = [needed | {header: CONTENTS[content](rng)} for _ in range(2)]
            by_flags = [command(table, *flags.split()).answer for table in tables]
            by_formula = [
                python(lambda t=table, f=formula: sc.Weibull.from_formula(f, t).fit()).answer
                for table in tables
            ]
            for first, second in (by_flags, by_formula):
                if first and second:
                    answered += 1
                    same = first["params"] == approx(second["params"], rel=1e-9)
                    assert same == (header in first["unused_columns"]), (flags, content)
    assert answered >= 8  # of 20; the rest are refused


def test_the_summary_names_each_role_that_the_values_allow():
    table = pd.DataFrame({"a": TIME + 10, "b": 1 * FAILED, "x": [3, 1, 2] * 8, "y": -TIME})
    res = fit("Surv(a, b)", table)
    roles = "a count of units, the age at entry or the previous inspection"
    line = f"Columns not used: 'x' (could be {roles}), 'y'."
    assert line in summary_of(res)
    assert line in summary_of(pickle.loads(pickle.dumps(res)))
    res.remove_data()
    assert line in summary_of(pickle.loads(pickle.dumps(res)))
    assert "'x' (could be the previous" in summary_of(fit("Surv(a, b, 1, 0)", table))


def test_a_column_that_only_shares_its_name_with_a_function_is_listed():
    table = {"a": TIME, "v": BASE["v"], "log": "none"}
    assert "not used: 'log'." in str(fit("Surv(a)", table, "log(v)").summary())


@pytest.mark.parametrize(
    ("name", "header"),
    [
        ("1 for a survivor", "censored"),
        ("late entry", "entry"),
        ("previous inspection", "lower"),
        ("next inspection", "upper"),
        ("right truncation", "right_truncation"),
        ("at risk", "At risk"),
        ("one shot", "tested"),
        ("withdrawn", "removed"),
    ],
)
def test_a_header_that_is_the_name_of_a_role_needs_no_flag(name, header, command):
    table, _, right = LAYOUTS[name](np.random.default_rng(1))
    headers = {"a": "hours", "b": "event", "f": "count", "x": header}
    answer, said = command(pd.DataFrame(table).rename(columns=headers))
    assert answer["params"] == right
    assert repr(header.lower().replace(" ", "_")) in " ".join(answer["notes"])
    assert "warning" not in said


def test_an_entry_that_the_values_do_not_allow_is_not_used(command):
    table = {"hours": TIME + 30, "event": 1 * FAILED}
    numbered = command(table | {"entry": np.arange(1, 25)})
    assert numbered.answer["unused_columns"] == ["entry"]
    assert "warning" not in numbered.messages
    assert "'entry' looks like" in command(table | {"entry": [500, *TIME[1:]]}).messages


def test_a_covariate_is_not_replaced_by_a_column_of_the_test(command):
    table = BASE | {"time": BASE["v"], "lower": BASE["v"]}
    flags = ["--lower", "p", "--upper", "a", "--event", "b", "--count", "n", "--formula"]
    slope = fit("Interval(p, a, n, kind=b)", BASE, "v").params["v"]
    assert command(table, *flags, "time").answer["params"]["time"] == approx(slope)
    assert "given_lower" in command(table, *flags, "lower").messages
    assert command(table, *flags, "given_lower").answer["params"]["given_lower"] == approx(slope)


@pytest.mark.parametrize("header", ["n_events", "Number of deaths", "no. of units failed"])
def test_a_header_that_counts_failures_is_no_status(header):
    with pytest.warns(sc.SurvcensWarning, match="count of units"):
        fit("Surv(a, b)", {"a": TIME, "b": 1 * FAILED, header: BASE["n"]})


@pytest.mark.parametrize("name", ["late entry", "counts", "right truncation"])
def test_a_copy_of_a_column_in_use_is_no_suspect(name, command):
    table, named, right = LAYOUTS[name](np.random.default_rng(1))
    role = {"late entry": "entry", "counts": "count"}.get(name, "right_truncation")
    table, named = table | {"copy": table["x"]}, named | {role: "x"}
    left = ", ".join(f"{key}={column}" for key, column in named.items())
    assert fit(f"Surv(a, {left})", table).params.to_dict() == right
    flags = (word for key in named for word in (f"--{key.replace('_', '-')}", named[key]))
    assert "warning" not in command(table, "--time", "a", *flags).messages


# ---- Names in formulas

ODD = [
    *(
        "Load [kN]",
        "Load (kN)",
        "load.kN",
        "Load-1a",
        "2nd load",
        "class",
        "Load \u00b5m",
        "N/m\u00b2",
    ),
    *("it's", 'size 5"', "a'b\"c", "a\\b", "Load #", "load (", "a~b", "50% load", "a:b", "a, b"),
]


@pytest.mark.parametrize("header", ODD)
@pytest.mark.parametrize("side", ["left", "right"])
def test_any_name_can_be_used_or_the_error_quotes_it(header, side, command, tmp_path):
    table = {header: TIME, "w": BASE["v"]} if side == "left" else {"w": TIME, header: BASE["v"]}
    formula = "Surv({}, count=1) ~ log(w)" if side == "left" else "Surv(w, count=1) ~ log({})"
    expected = approx(fit("Surv(a)", {"a": TIME, "v": BASE["v"]}, "log(v)").params.tolist())
    name = "_".join(header.lower().split())
    assert in_formula(name) == f"Q({name!r})"
    assert in_formula(name) in command(table, "--formula", formula.format(name)).messages
    with pytest.raises(sc.DataError, match=re.escape(in_formula(name))):
        sc.Weibull.from_formula(formula.format(name), sc.read(tmp_path / "a.csv"))
    answer, said = command(table, "--formula", formula.format(in_formula(name)))
    assert answer, said
    assert list(answer["params"].values()) == expected


# ---- Ends, marks and wide tables

LOWER, UPPER = np.r_[0, AGES, 700], np.r_[AGES, np.inf, 700]
COUNT = np.array([2, 3, 9, 11, 12, 10, 15, 8, 50, 1])
GROUPED = weibull_mle(LOWER, UPPER, COUNT)
INTERVALS = ["--lower", "p", "--upper", "q"]


@pytest.mark.parametrize("mark", [-1, "inf", "Suspended", "open", "still running"])
def test_an_open_end(mark, command):
    table = {
        "p": [-1, *LOWER[1:]],
        "q": [mark if q == np.inf else q for q in UPPER],
        "count": COUNT,
    }
    assert fit("Interval(p, q, count)", table).params.to_dict() == GROUPED
    assert command(table, *INTERVALS).answer["params"] == GROUPED


def test_an_unknown_word_as_an_open_end_is_named_with_its_call(command):
    table = {"p": LOWER, "q": ["offen" if q == np.inf else q for q in UPPER], "count": COUNT}
    assert "Interval(p, q, kind=q != 'offen')" in command(table, *INTERVALS).messages
    assert fit("Interval(p, q, count, kind=q != 'offen')", table).params.to_dict() == GROUPED


@pytest.mark.parametrize("filler", [None, np.nan, 1])
@pytest.mark.parametrize(
    "kinds", [(0, 1, 2, 3), ("R-censored", "Failure", "L-censored", "Interval")], ids=str
)
def test_types_of_censoring_beside_intervals(kinds, filler, command):
    code = np.select([np.inf == UPPER, LOWER == UPPER, LOWER == 0], [0, 1, 2], 3)
    first = np.where(code == 2, UPPER, LOWER)
    second = np.where(code == 3, UPPER, first if filler is None else filler)
    table = {"p": first, "q": second, "event": np.take(kinds, code), "count": COUNT}
    if filler == 1 and kinds[0] != 0:  # only R's codes say that the second time means nothing
        assert "below its lower end" in command(table, *INTERVALS).messages
        return
    assert fit("Interval(p, q, count, kind=event)", table).params.to_dict() == GROUPED
    assert command(table, *INTERVALS).answer["params"] == GROUPED


@pytest.mark.parametrize(("codes", "why"), [([1, 2, 2], "alone"), ([0, 2, 3], "has two")])
def test_codes_that_may_not_be_those_of_r_are_refused(codes, why):
    with pytest.raises(sc.DataError, match=why):
        sc.Interval([1, 2, 3], [1, 4, 5], kind=codes)


@pytest.mark.parametrize("header", ["x", "status"])
@pytest.mark.parametrize("is_empty", [True, False])
def test_codes_of_r_that_are_left_out_are_named(header, is_empty, command):
    code = np.select([np.isinf(UPPER), LOWER == UPPER, LOWER == 0], [0, 1, 2], 3)
    first = np.where(code == 2, UPPER, LOWER)
    second = np.where(code == 3, UPPER, np.nan if is_empty else first)
    table = {"p": first, "q": second, header: code, "count": COUNT}
    told = python(lambda: fit("Interval(p, q, count)", table)).messages
    assert f"Interval(p, q, count=count, kind={header})" in told
    assert f"--event {header} if it is the type" in command(table, *INTERVALS).messages
    assert command(table, *INTERVALS, "--event", header).answer["params"] == GROUPED


def test_an_unknown_status_beside_intervals_is_refused_unless_the_ends_suffice(command):
    table = {"p": LOWER, "event": np.where(np.inf > UPPER, "kaputt", "heil"), "count": COUNT}
    table["q"] = np.where(np.inf > UPPER, UPPER, LOWER)
    assert command(table, *INTERVALS).answer is None
    assert command(table, *INTERVALS, "--failed", "kaputt").answer["params"] == GROUPED
    assert command(table | {"q": UPPER}, *INTERVALS).answer["unused_columns"] == ["event"]


@pytest.mark.parametrize(
    "text",
    [
        "<12.5, <12.5, 17, 42.5, 61, 80+, 90+",
        "hours\n<12.5\n< 12.5\n17\n42.5\n61\n>80\n>90\n",
        "lot;hours\nA;<12,5\nA;<12,5\nA;17\nA;42,5\nA;61\nA;80+\nA;90+\n",
    ],
)
def test_times_that_are_marked_as_bounds(text, command):
    right = weibull_mle([0, 0, 17, 42.5, 61, 80, 90], [12.5, 12.5, 17, 42.5, 61, np.inf, np.inf])
    assert command(text).answer["params"] == right


def test_a_mark_that_contradicts_the_status():
    with pytest.raises(sc.DataError, match="row 0"):
        sc.Surv(["<12", 30], [0, 1])


def test_a_column_of_times_for_each_temperature(command, tmp_path):
    text = "no,T140,T170,T200\n1,3100,1200,410\n2,4600,1900,780\n3,6000+,2700,990\n4,6000+,3000+,\n"
    assert "--layout wide" in command(text).messages
    time = [3100, 4600, 6000, 6000, 1200, 1900, 2700, 3000, 410, 780, 990]
    long = {
        "a": time,
        "b": [1, 1, 0, 0, 1, 1, 1, 0, 1, 1, 1],
        "group": [140] * 4 + [170] * 4 + [200] * 3,
    }
    for flags, right in (([], "0 + C(group)"), (["--formula", "log(group)"], "log(group)")):
        answer = command(text, "--layout", "wide", *flags).answer
        assert answer["params"] == approx(fit("Surv(a, b)", long, right).params.to_dict())
    assert sc.read(tmp_path / "a.csv", layout="wide")["time"].tolist() == time
    assert "'s' cannot" in command("a,s,b\n5,1,7\n9,0,3\n", "--layout", "wide").messages


def test_readouts_at_several_temperatures(command):
    tests = [pd.DataFrame(at_risk({})(np.random.default_rng(v)).table).assign(v=v) for v in (1, 2)]
    table = pd.concat(tests, ignore_index=True).sample(frac=1, random_state=1)
    with pytest.raises(sc.DataError, match="group="):
        table.cens.declare(time="a", count="f", at_risk="x")
    each = [test.drop(columns="v").cens.declare(time="a", count="f", at_risk="x") for test in tests]
    flags = ["--time", "a", "--count", "f", "--at-risk", "x", "--formula", "0 + C(v)"]
    answer = command(table, *flags, "--formulas", "shape ~ 0 + C(v)").answer
    assert answer["llf"] == approx(sum(fit("a", test).llf for test in each))


def test_units_at_risk_beside_both_ends(command):
    table, _, right = at_risk({})(np.random.default_rng(1))
    table["p"] = np.r_[0, AGES[:-1]]
    flags = ["--lower", "p", "--upper", "a", "--count", "f"]
    assert "--at-risk x" in command(table, *flags).messages
    assert command(table, *flags, "--at-risk", "x").answer["params"] == right
    data = pd.DataFrame(table)
    call = re.search(
        r"data\.assign[^;]*at_risk='x'\)", python(lambda: fit("Interval(p, a, f)", data))[1]
    )
    assert fit("a", eval(call[0], {"data": data})).params.to_dict() == right


def test_units_at_risk_that_are_given_as_withdrawn(command):
    table = {"a": AGES[:5], "f": [3, 5, 4, 8, 2], "x": [60, 57, 52, 48, 40]}
    assert "--at-risk x" in command(table, "--time", "a", "--count", "f", "--removed", "x").messages


@pytest.mark.parametrize("marks", [("Failed", None), ("yes", None), (1, None), (None, "Suspended")])
def test_a_status_with_empty_cells_does_not_make_every_unit_fail(marks, command):
    table, _, right = status(*marks)(np.random.default_rng(1))
    table = {"hours": table["a"], "status": table["x"]}
    answer, said = command(table)
    assert answer is None
    first = re.search(rf"Give ((?:{FLAGS} ?)+)", said)[1]
    assert command(table, *shlex.split(first)).answer["params"] == right


def test_a_column_that_gives_way_to_the_age_from_dates_is_listed(command):
    table = {"p": ["2020-01-01"] * 4, "q": ["2020-03-01", "2020-08-01", "2021-01-01", None]}
    flags = ["--start", "p", "--end", "q", "--as-of", "2022-01-01"]
    assert command(table | {"age": [7.5, 2, 1, 4]}, *flags).answer["unused_columns"] == ["age"]


def test_a_stray_word_of_status_is_the_one_that_is_named():
    with pytest.raises(sc.DataError, match="row 2 is 'Failed, see note'"):
        sc.Surv([1, 2, 3, 4], ["Failed", "Suspended", "Failed, see note", "Failed"])

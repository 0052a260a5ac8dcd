"""Declaring a test on a frame, and the record that goes with it."""

import io
import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc

from ..support import EXAMPLES, example_frame

TIMES, REMOVED = EXAMPLES["insulating_fluid"]["failure_times"], [0, 0, 3, 0, 3, 0, 0, 5]
PLAN = sc.Progressive(REMOVED)


def shape(frame, formula="time ~ 1"):
    return sc.Weibull.from_formula(formula, frame).fit().params["shape"]


def by_unit():
    time = [*TIMES, *np.repeat(TIMES, REMOVED)]
    return pd.DataFrame({"time": time, "status": [1] * 8 + [0] * 11})


LAYOUTS = {
    "failures": lambda: pd.DataFrame({"time": TIMES[::-1]}).cens.declare(PLAN, time="time"),
    "papers": lambda: pd.DataFrame({"time": TIMES, "R": REMOVED})[::-1].cens.declare(
        time="time", removed="R"
    ),
    "units": lambda: by_unit().cens.declare(PLAN, time="time", event="status"),
    "censored": lambda: (
        by_unit().eval("status = 1 - status").cens.declare(PLAN, time="time", censored="status")
    ),
    "words": lambda: (
        by_unit()
        .replace({"status": {1: "Failed", 0: "S"}})
        .cens.declare(PLAN, time="time", event="status")
    ),
    "counts": lambda: (
        by_unit()
        .value_counts()
        .reset_index(name="n")
        .cens.declare(PLAN, time="time", event="status", count="n")
    ),
    "twice": lambda: LAYOUTS["papers"]().cens.declare(PLAN),
}


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_the_same_test(layout):
    frame = LAYOUTS[layout]()
    assert frame.cens.scheme == PLAN
    assert frame["count"].sum() == 19
    assert shape(frame) == approx(EXAMPLES["insulating_fluid"]["mle"]["shape"])
    assert json.loads(json.dumps(frame.attrs)) == frame.attrs


def test_the_input_is_left_alone():
    frame = pd.DataFrame({"time": TIMES})
    frame.cens.declare(PLAN, time="time")
    frame.cens.censor(sc.TypeII(8, 3), time="time")
    assert frame.to_dict("list") == {"time": TIMES}
    assert frame.attrs == {}


@pytest.mark.parametrize("name", ["air_hybrid_2", "air_joint_2"])
def test_the_fit_survives_pandas(name, tmp_path):
    frame, formula = (
        example_frame(name).assign(key=1),
        "time ~ 0 + plane" if "joint" in name else "time ~ 1",
    )
    expected = sc.Weibull.from_formula(formula, frame).fit().params
    frame.to_parquet(tmp_path / "test.parquet")
    keeping = [
        frame.copy(),
        frame.sort_values("count"),
        pd.read_parquet(tmp_path / "test.parquet"),
        sc.read(tmp_path / "test.parquet"),
    ]
    from_csv = pd.read_csv(io.StringIO(frame.to_csv(index=False)))
    for changed in (*keeping, frame.merge(pd.DataFrame({"key": [1], "lot": ["x"]})), from_csv):
        pd.testing.assert_series_equal(
            sc.Weibull.from_formula(formula, changed).fit().params, expected
        )
    assert all(changed.cens.scheme == frame.cens.scheme for changed in keeping)
    assert from_csv.cens.scheme is None
    with pytest.raises(sc.SchemeError, match="no record"):
        sc.Weibull.from_formula(formula, from_csv).fit().amle()


@pytest.mark.parametrize(
    "spoil",
    [
        lambda frame: frame.iloc[1:],
        lambda frame: pd.concat([frame, frame]),
        lambda frame: frame.assign(time=frame["time"] / 2),
        lambda frame: frame.assign(event=1),
    ],
)
@pytest.mark.parametrize("name", ["air_hybrid_1", "air_hybrid_2"])
def test_a_stale_record_stops_only_what_needs_it(name, spoil):
    frame = spoil(example_frame(name))
    res = sc.Weibull.from_formula("time ~ 1", frame).fit()
    assert res.params["shape"] == approx(
        sc.Weibull(frame["time"].array, None, frame["event"].array, frame["count"].array)
        .fit()
        .params["shape"]
    )
    assert "stale" in str(res.summary())
    assert "stale" in frame.cens.describe()
    for needs_it in (
        res.bootstrap,
        res.amle,
        res.gof,
        lambda: res.conf_int(method="best"),
        lambda: frame.cens.scheme,
    ):
        with pytest.raises(sc.SchemeError, match="stale"):
            needs_it()


def test_each_group_under_its_own_scheme():
    failures = pd.DataFrame({"temp": [150, 150, 190, 190, 190], "time": [700.0, 900, 90, 200, 260]})
    plans = {130: sc.TypeI(8, 1000), 150: sc.TypeI(6, 1000), 190: sc.TypeII(5, 3)}
    test = failures.cens.declare(plans, time="time", group="temp")
    assert test.groupby("temp")["count"].sum().to_dict() == {130: 8, 150: 6, 190: 5}
    assert test.cens.scheme == plans
    assert test[test["temp"] > 130].cens.scheme == {150: plans[150], 190: plans[190]}
    res = sc.Weibull.from_formula("time ~ arrhenius(temp)", test).fit()
    assert "190: TypeII(n=5, failures=3)" in str(res.summary())
    assert res.amle().params.to_numpy() == approx(res.params.to_numpy(), rel=0.3)
    with pytest.raises(sc.SchemeError, match="no scheme for the group '190'"):
        failures.cens.declare({150: plans[150]}, time="time", group="temp")


def test_joint_progressive_takes_a_column_for_each_line():
    frame = pd.DataFrame({"t": [1.0, 2, 3], "line": list("aba"), "ra": [1, 0, 1], "rb": [0, 0, 2]})
    test = frame.cens.declare(
        sc.JointProgressive((4, 3), [1, 0, 3]), time="t", group="line", removed=["ra", "rb"]
    )
    assert test.groupby("line")["count"].sum().to_dict() == {"a": 4, "b": 3}
    with pytest.raises(sc.SchemeError, match="4 and 3 units"):
        frame.cens.declare(
            sc.JointProgressive((3, 4), [1, 0, 3]), time="t", group="line", removed=["ra", "rb"]
        )


def test_inspections_become_intervals():
    plan = sc.ProgressiveInterval(20, [1, 2, 3], [2, 2])
    test = pd.DataFrame({"time": [1, 2, 3], "count": [3, 4, 5]}).cens.declare(plan, time="time")
    by_hand = sc.Weibull(
        sc.Interval([0, 1, 2, 1, 2, 3], [1, 2, 3, None, None, None], [3, 4, 5, 2, 2, 4])
    ).fit()
    from_csv = pd.read_csv(io.StringIO(test.to_csv()))
    assert shape(test) == shape(from_csv) == approx(by_hand.params["shape"])
    assert from_csv[["lower", "upper", "count"]].cens.declare(plan).cens.scheme == plan


def test_kaplan_meier_matches_scipy():
    fans = sc.datasets.load("generator_fans")
    table = fans.cens.declare(time="hours", event="status").cens.kaplan_meier()
    peer = stats.ecdf(stats.CensoredData.right_censored(fans["hours"], fans["status"] == 0))
    assert table["survival"].to_numpy() == approx(peer.sf.evaluate(table.index))


def test_describe_says_how_the_test_ended():
    assert "stopped at failure 10" in example_frame("air_hybrid_1").cens.describe()
    assert "time limit of 19" in example_frame("air_hybrid_2").cens.describe()


@pytest.mark.parametrize(
    ("columns", "options", "error", "message"),
    [
        ({"t": [1, -2]}, {}, sc.DataError, "row 11 is -2"),
        ({"t": [1, np.inf]}, {}, sc.DataError, "row 11 is inf"),
        ({"t": [1, None]}, {}, sc.DataError, "row 11 is missing"),
        ({"t": [1, "soon"]}, {}, sc.DataError, "row 11 is 'soon'"),
        ({"t": pd.to_timedelta([1, 2], "h")}, {}, sc.DataError, "Timedelta"),
        ({"t": [1, 0]}, {}, sc.DataError, "row 11.*time 0"),
        ({"t": [1, 2], "count": [1, 0.5]}, {}, sc.DataError, "row 11.*whole"),
        ({"t": [1, 2], "count": [1, -1]}, {}, sc.DataError, "row 11.*whole"),
        (
            {"t": [1, 2], "count": pd.array([1, None], "Int64")},
            {},
            sc.DataError,
            "row 11 is missing",
        ),
        ({"t": [1, 2], "event": [1, 2]}, {}, sc.DataError, "row 11.*1/2"),
        ({"t": [1, 2], "event": [1, None]}, {}, sc.DataError, "row 11 is missing"),
        ({"t": [1, 2], "status": [1, 0]}, {}, sc.DataError, "event="),
        ({"t": [1, 2], "a": [1, 0]}, {"event": "a", "censored": "a"}, sc.DataError, "not both"),
        ({"t": [1, 2]}, {"event": "a"}, sc.DataError, "no column 'a'"),
        ({"t": [1, 2]}, {"scheme": sc.TypeII(5, 1)}, sc.SchemeError, "row 11.*stops at failure 1"),
        ({"t": [1, 2]}, {"scheme": sc.TypeI(5, 1.5)}, sc.SchemeError, "row 11.*time limit"),
        ({"t": [1, 2]}, {"scheme": sc.TypeII(5, 3)}, sc.SchemeError, "missing failures"),
        (
            {"t": [1, 2], "removed": [1, 2]},
            {"scheme": sc.Progressive([2, 1])},
            sc.SchemeError,
            "Row 10",
        ),
        ({"t": [1, 2], "event": [1, 0]}, {"scheme": sc.TypeII(2, 1)}, sc.SchemeError, "Row 11"),
        ({"t": [1, 2]}, {"scheme": sc.BinomialRemovals(5, 2)}, sc.SchemeError, "removed="),
        ({"t": [1, 2]}, {"scheme": sc.BalancedJoint([1, 1])}, sc.SchemeError, "group="),
    ],
)
def test_bad_input_names_the_row_and_the_remedy(columns, options, error, message):
    with pytest.raises(error, match=message):
        pd.DataFrame(columns).set_axis([10, 11]).cens.declare(time="t", **options)


def test_censor_needs_all_the_complete_lifetimes():
    with pytest.raises(sc.SchemeError, match="8 lifetimes"):
        pd.DataFrame({"t": TIMES}).cens.censor(PLAN, time="t")
    with pytest.raises(sc.DataError, match="complete lifetimes"):
        example_frame("insulating_fluid").cens.censor(PLAN)

"""Field data as it comes: late entry by date, back-tests, retired units, and untidy charts."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.cli import main

LOG = pd.DataFrame(
    [
        ("2019-01-01", "2020-03-01", 1),
        ("2019-07-01", None, 0),
        ("2020-02-01", "2020-08-01", 0),
        ("2020-03-01", "2021-06-01", 1),
        ("2020-06-01", "2020-10-01", 1),
        ("2021-02-01", None, 0),
    ],
    columns=["sold", "ended", "broke"],
)
BACK_TEST = {"as_of": "2021-01-01", "entry": "2020-01-01", "late": "censor", "event": "broke"}


def chart(lots, months, watched=99, blank=np.nan):
    """Lots of 1,000 with the expected returns of a Weibull life."""
    labels = pd.period_range("2022-01", periods=months + 1, freq="M").astype(str)
    table = pd.DataFrame(blank, index=labels[:lots], columns=labels[1:])
    expected = 1000 * np.diff(stats.weibull_min.cdf(np.arange(lots + 1), 1.5, scale=80))
    for lot in range(lots):
        seen = min(watched, lots - lot)
        table.iloc[lot, lot : lot + seen] = expected[:seen].round()
    return table.assign(shipped=1000)


def rows_of(table, **options):
    return sc.from_nevada(table, **options)[["age", "event", "count"]].to_numpy().tolist()


def fit(frame):
    return sc.Weibull.from_formula("age ~ 1", frame).fit()


def test_a_back_test_knows_only_what_was_known_by_then():
    ages = LOG.cens.from_dates("sold", "ended", **BACK_TEST)
    assert ages[["age", "event", "entry", "in_service"]].to_numpy().tolist() == [
        [425, 1, 365, False],
        [550, 0, 184, True],
        [182, 0, 0, False],
        [306, 0, 0, True],
        [122, 1, 0, False],
    ]
    right = sc.Weibull(ages["age"], event=ages["event"], entry=ages["entry"]).fit()
    assert fit(ages).llf == approx(right.llf)
    assert sc.Weibull.from_formula("Surv(age, event) ~ 1", ages).fit().llf == approx(right.llf)
    assert ages.cens.kaplan_meier().loc[122, "at_risk"] == 3
    with pytest.raises(sc.DataError, match="entry="):
        sc.Weibull.from_formula("Surv(age / 365, event) ~ 1", ages)
    with pytest.raises(sc.DataError, match=r"row 0.*when records began"):
        LOG.cens.from_dates("sold", "ended", **BACK_TEST | {"entry": "2020-06-01"})


def test_a_saved_fit_still_leaves_out_the_retired():
    ages = LOG.cens.from_dates("sold", "ended", **BACK_TEST)
    res = sc.Exponential.from_formula("age ~ 1", ages).fit()
    found = pickle.loads(pickle.dumps(res)).predict_failures(within=100, rng=1)
    assert found["at_estimate"].item() == approx(2 * res.distribution().cdf(100))


@pytest.mark.parametrize("blank", [np.nan, 0.0])
def test_a_warranty_that_ends(blank):
    table = chart(30, 30, watched=12, blank=blank)
    with pytest.warns(sc.SurvcensWarning, match="warranty=12"):
        sc.from_nevada(table)
    res = fit(sc.from_nevada(table, warranty=12))
    assert res.params["shape"] == approx(1.526, abs=0.001)  # R's survreg, censoring at 12
    life, age = res.distribution(), np.arange(1, 12)
    alive = 1000 - table.drop(columns="shipped").sum(axis=1).to_numpy()[::-1][:11]
    right = alive @ (1 - life.sf(np.minimum(age + 3, 12)) / life.sf(age))
    assert res.predict_failures(within=3, rng=1)["at_estimate"].item() == approx(right)


def test_returns_past_the_warranty_count_as_survivors():
    with pytest.warns(sc.SurvcensWarning, match="after the age of 4"):
        assert rows_of(chart(6, 6), warranty=4) == rows_of(chart(6, 6, watched=4), warranty=4)


def test_a_template_with_months_and_lots_to_come():
    template = chart(9, 12)
    template.loc["2022-11", "shipped"] = 1200
    template.loc["2022-12"] = np.nan
    assert rows_of(template) == rows_of(chart(9, 9))
    summary = str(fit(sc.from_nevada(template)).summary())
    assert "2022-11 on are yet to come" in " ".join(summary.split())
    zeros = chart(9, 12, blank=0.0)
    with pytest.warns(sc.SurvcensWarning, match='as_of="2022-10"'):
        sc.from_nevada(zeros, warranty=np.inf)
    assert rows_of(zeros, as_of="Oct 2022") == rows_of(chart(9, 9))


def test_an_empty_last_month_of_a_sparse_chart_is_kept_with_a_warning():
    table = pd.DataFrame({"shipped": 50, 2: [1, None], 3: [None, 1], 4: None}, index=[1, 2])
    with pytest.warns(sc.SurvcensWarning, match="as_of"):
        assert sc.from_nevada(table)["age"].max() == 3
    assert sc.from_nevada(table, as_of=4)["age"].max() == 3


def test_one_return_in_its_month_of_shipment_shifts_no_age():
    stray, later = chart(6, 6), chart(6, 6)
    stray.loc["2022-03", "2022-03"] = 1
    later.loc["2022-03", "2022-04"] += 1
    with pytest.warns(sc.SurvcensWarning, match="2022-03"):
        assert rows_of(stray) == rows_of(later)
    assert rows_of(stray, first_period="next") == rows_of(later)
    assert sc.from_nevada(stray, first_period="shipment")["age"].max() == 7
    usual = chart(6, 6).set_axis([*chart(6, 6).index, "shipped"], axis=1)
    assert rows_of(usual) == rows_of(chart(6, 6))


@pytest.fixture
def command(tmp_path, capsys):
    def run(text, flags):
        (tmp_path / "a.csv").write_text(text)
        code = main(["fit", str(tmp_path / "a.csv"), "--interval", "log", "--json", *flags.split()])
        printed = capsys.readouterr()
        assert not code and "warning" not in printed.err, printed.err
        return json.loads(printed.out)

    return run


@pytest.mark.parametrize(
    "text",
    [
        "Shipped,Month1,Month2,Month3\n900,4,6,9\n800,,3,7\n950,,,5\n",
        "Shipped,2024-02,2024-03,2024-04\n900,4,6,9\n800,,3,7\n950,,,5\n",
        "Month,Shipped,Dec,Jan,Feb\nNov,900,4,6,9\nDec,800,,3,7\nJan,950,,,5\n",
        "Period,Shipped,2,3,4\n1,900,4,6,9\n2,800,,3,7\n3,950,,,5\n",
        "Lot,Shipped,M2,M3,M4,Note,Sum\nM1,900,4,6,9,new seal,19\nM2,800,,3,7,,10\nM3,950,,,5,,5\n",
    ],
)
def test_layouts_of_a_chart(command, text):
    ages = [1, 2, 3, 3, 2, 1]
    rows = sc.Interval([0, 1, 2, 3, 2, 1], [*ages[:3], *[np.inf] * 3], [12, 13, 9, 881, 790, 945])
    assert command(text, "--nevada")["llf"] == approx(sc.Weibull(rows).fit().llf)


def test_the_command_forecasts_as_python_does(command):
    table = chart(8, 8, watched=5)
    flags = "--nevada --warranty 5 --within 1 --periods 3 --shipments 900 800"
    found = command(table.rename_axis("month").to_csv(), flags)
    right = fit(sc.from_nevada(table, warranty=5)).predict_failures(
        within=1, periods=3, shipments=[900, 800], rng=0
    )
    assert pd.DataFrame(found["forecast"])[right.columns].to_numpy() == approx(right.to_numpy())
    assert "Failures count only up to the age of 5." in found["assumptions"]


def test_the_command_takes_entry_by_date_and_a_cut_off(command):
    flags = "--start sold --end ended --event broke --as-of 2021-01-01 --entry 2020-01-01"
    found = command(LOG.to_csv(index=False), f"{flags} --late censor --within 100")
    assert found["llf"] == approx(fit(LOG.cens.from_dates("sold", "ended", **BACK_TEST)).llf)
    assert "Of 3 survivors, 2 can still fail." in found["assumptions"]


def test_the_command_takes_right_truncation_and_units_in_service(command):
    text = "hours,status,limit,running\n2,1,9,no\n3,1,5,no\n5,1,,no\n6,0,,yes\n8,0,,no\n9,0,,yes\n"
    flags = "--time hours --event status --right-truncation limit --in-service running --within 2"
    found = command(text, flags)
    rows = sc.Surv([2, 3, 5, 6, 8, 9], [1, 1, 1, 0, 0, 0], right_truncation=[9, 5, *[np.inf] * 4])
    res = sc.Weibull(rows).fit()
    life, ages = res.distribution(), np.array([6, 9])
    assert found["llf"] == approx(res.llf) and not found["unused_columns"]
    assert found["forecast"][0]["at_estimate"] == approx(
        (1 - life.sf(ages + 2) / life.sf(ages)).sum()
    )


def test_words_of_status_are_not_taken_for_units_in_service(tmp_path):
    text = "hours,event,use\n2,1,dead\n3,1,dead\n6,0,working\n8,0,dead\n9,0,working\n"
    (tmp_path / "a.csv").write_text(text)
    res = sc.Weibull.from_formula("Surv(hours, event) ~ 1", sc.read(tmp_path / "a.csv")).fit()
    with pytest.raises(sc.DataError, match="yes or no"):
        res.predict_failures(within=1, in_service="use")

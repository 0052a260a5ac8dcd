"""A warranty, late entry and retired units outlast a change to a frame, or the loss is told."""

import numpy as np
import pandas as pd
import pyarrow
import pytest
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.cli import main

TODAY = pd.Timestamp("2023-12-01")


def sales(seed=0, last_age=500):
    rng = np.random.default_rng(seed)
    sold = pd.Timestamp("2021-01-01") + pd.to_timedelta(rng.integers(0, 900, 300), "D")
    life = np.ceil(900 * rng.weibull(1.5, 300))
    end = sold + pd.to_timedelta(life, "D")
    return pd.DataFrame({"sold": sold, "failed": end.where((end <= TODAY) & (life <= last_age))})


def fleet(seed=0, warranty=500):
    return sales(seed, warranty).cens.from_dates("sold", "failed", TODAY, warranty=warranty)


def late_fleet():
    dates = sales(last_age=np.inf)
    dates = dates[~(dates["failed"] <= "2022-01-01")]
    return dates.cens.from_dates("sold", "failed", TODAY, entry="2022-01-01")


def as_released(ages):
    return ages.drop(columns=["age_over_warranty", "entry_over_age"], errors="ignore")


def through_csv(ages, folder):
    ages.to_csv(folder / "ages.csv", index=False)
    return sc.read(folder / "ages.csv")


def forecast(ages, left="age", within=200, **options):
    res = sc.Weibull.from_formula(f"{left} ~ 1", ages).fit()
    return float(np.squeeze(res.predict_failures(within=within, rng=1, **options)["at_estimate"]))


def by_hand(ages, warranty=500):
    failed, running = (ages.loc[ages["event"] == flag, "age"] for flag in (1, 0))
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(failed, right=running), floc=0)
    sf = stats.weibull_min(shape, scale=scale).sf
    return approx((1 - sf(np.minimum(running + 200, warranty)) / sf(running)).sum(), rel=1e-3)


CHANGES = {
    "renamed": ("days", 1, lambda ages, _: ages.rename(columns={"age": "days"})),
    "new column": ("months", 1 / 30, lambda ages, _: ages.assign(months=ages["age"] / 30)),
    "in the formula": ("Surv(age / 30, event)", 1 / 30, lambda ages, _: ages),
    "in place": ("age", 24, lambda ages, _: ages.assign(age=ages["age"] * 24)),
    "merged": ("age", 1, lambda ages, _: ages.merge(pd.DataFrame({"count": [1], "site": "A"}))),
    "csv": ("age", 1, through_csv),
    "few columns": ("age", 1, lambda ages, _: ages[["age", "event"]]),
    "released": ("age", 1, lambda ages, _: as_released(ages)),
}


@pytest.mark.parametrize("change", CHANGES)
def test_a_warranty_outlasts_a_change(change, tmp_path):
    left, unit, changed = CHANGES[change]
    assert forecast(changed(fleet(), tmp_path), left, 200 * unit) == by_hand(fleet())


def test_a_warranty_that_no_unit_has_reached_is_kept(tmp_path):
    ages = fleet(warranty=1100)
    assert ages["age"].max() < 1100
    assert forecast(through_csv(ages, tmp_path)) == by_hand(ages, 1100)


def test_fleets_are_concatenated_if_their_warranty_is_the_same():
    both = pd.concat([fleet(), fleet(1)], ignore_index=True)
    both.attrs = {}
    assert forecast(both) == by_hand(both)
    for other in (fleet(1, 700), fleet(1, np.inf)):
        with pytest.raises(sc.DataError, match="not the same for all"):
            forecast(pd.concat([fleet(), other], ignore_index=True))


@pytest.mark.parametrize("unit", [24, 1 / 30])
def test_a_released_frame_with_other_times_asks_for_its_warranty(unit):
    ages = as_released(fleet()).assign(age=lambda own: own["age"] * unit)
    with pytest.raises(sc.DataError, match="warranty="):
        forecast(ages, within=200 * unit)
    assert forecast(ages, within=200 * unit, warranty=500 * unit) == by_hand(fleet())


def test_ages_alone_in_a_longer_unit_ask_for_their_warranty():
    ages = fleet()[["age", "event"]]
    assert forecast(ages) == by_hand(fleet())
    with pytest.raises(sc.DataError, match="warranty="):
        forecast(ages.assign(age=ages["age"] / 30), within=200 / 30)


def test_a_warranty_may_be_a_duration_of_arrow():
    length = pyarrow.scalar(pd.Timedelta(days=500))
    assert forecast(sales().cens.from_dates("sold", "failed", TODAY, warranty=length)) == by_hand(
        fleet()
    )


def test_a_released_frame_that_lost_its_record_shows_its_warranty(tmp_path):
    with pytest.warns(sc.SurvcensWarning, match="left service at 500"):
        forecast(through_csv(as_released(fleet()), tmp_path))


def test_new_ages_do_not_keep_an_old_warranty():
    again = fleet().drop(columns=["age", "event"])
    again = again.cens.from_dates("sold", "failed", TODAY, warranty=np.inf)
    assert not {"age_over_warranty", "in_service"} & set(again.columns)


def test_a_nevada_chart_keeps_its_warranty_in_a_file(tmp_path):
    returns = {"shipped": 500, 1: [4, 0, 0], 2: [9, 3, 0], 3: [0, 8, 5]}
    ages = sc.from_nevada(pd.DataFrame(returns), warranty=2)
    assert forecast(through_csv(ages, tmp_path), within=3) == approx(forecast(ages, within=3))


def test_late_entry_outlasts_a_file_and_a_new_name(tmp_path):
    ages = late_fleet()
    right = sc.Weibull(ages["age"], event=ages["event"], entry=ages["entry"]).fit().llf
    for changed in (through_csv(ages, tmp_path), as_released(ages)):
        assert sc.Weibull.from_formula("age ~ 1", changed).fit().llf == approx(right)
    from_file = through_csv(ages, tmp_path).cens.kaplan_meier(time="age")
    assert from_file.to_numpy() == approx(ages.cens.kaplan_meier().to_numpy(), nan_ok=True)
    renamed = ages.rename(columns={"age": "days"})
    assert sc.Weibull.from_formula("days ~ 1", renamed).fit().llf == approx(right)


def test_ages_at_entry_must_change_their_unit_with_the_ages():
    ages = late_fleet()
    hours = ages.assign(age=ages["age"] * 24)
    with pytest.raises(sc.DataError, match="no longer go with the times"):
        sc.Weibull.from_formula("age ~ 1", hours)
    both = hours.assign(entry=ages["entry"] * 24)
    days, hours = (sc.Weibull.from_formula("age ~ 1", each).fit().params for each in (ages, both))
    assert hours.to_numpy() == approx(days.to_numpy() * [24, 1])


def test_retired_units_stay_retired_or_their_loss_is_told():
    dates = sales(last_age=np.inf)
    dates["broke"] = (dates["failed"].notna() & (dates.index % 4 > 0)).astype(int)
    ages = dates.cens.from_dates("sold", "failed", TODAY, event="broke")
    others = sales(1, np.inf).cens.from_dates("sold", "failed", TODAY)
    both = pd.concat([ages, others], ignore_index=True)[["age", "event", "in_service"]]
    assert forecast(both) == approx(
        forecast(both, in_service=both["in_service"].ne(False) & both["event"].eq(0))
    )
    with pytest.warns(sc.SurvcensWarning, match="were retired"):
        forecast(ages.drop(columns="in_service"))


@pytest.mark.parametrize("ages", [fleet, late_fleet])
def test_the_command_reads_saved_ages(ages, tmp_path, capsys):
    ages().to_csv(tmp_path / "ages.csv", index=False)
    entry = ["--entry", "entry"] * (ages is late_fleet)
    assert not main(
        ["fit", str(tmp_path / "ages.csv"), "--time", "age", "--interval", "wald", *entry]
    )
    assert "warning" not in capsys.readouterr().err.lower()

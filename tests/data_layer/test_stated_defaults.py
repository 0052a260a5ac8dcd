"""Every default is stated, and a column that could overturn one is named under any header."""

import json
import pickle
import warnings
from itertools import permutations

import cloudpickle
import numpy as np
import pandas as pd
import pytest
from pytest import approx

import survcens as sc
from benchmarks import columns as layouts
from survcens.cli import main
from survcens.data.roles.suspects import _probability_of_lying_below
from survcens.results.repeating import python_call
from survcens.saving import code as saved_code

RNG = np.random.default_rng(1)
HOURS, FAILED = layouts.units(RNG, 40)
DRIVES = pd.DataFrame({"hours": HOURS, "x": 1 * FAILED, "site": "north"})


def fit(formula, data, **options):
    return sc.Weibull.from_formula(formula, data).fit(**options)


def command(tmp_path, capsys, table, flags, verb="fit"):
    table.to_csv(tmp_path / "a.csv", index=False)
    assert main([verb, str(tmp_path / "a.csv"), "--interval", "log", *flags.split()]) == 0
    return capsys.readouterr()


@pytest.mark.parametrize("name", layouts.TELLING)
def test_a_telling_column_is_named_under_a_meaningless_header(name):
    assert layouts.proportion_named(layouts.TELLING[name], 100, repeats=10) >= 0.9


@pytest.mark.parametrize("name", layouts.INNOCENT)
def test_an_innocent_column_seldom_is(name):
    # Two stations or suppliers, drawn at random, cannot be told from a status.
    allowed = 0.2 if name.startswith(("stations", "suppliers")) else 0
    for size in (10, 100):
        assert layouts.proportion_named(layouts.innocent(name), size, repeats=10) <= allowed


@pytest.mark.parametrize(
    ("name", "right", "settled"),
    [
        ("counts at inspections", "Surv(a, b, count=x)", "Surv(a, b, count=1)"),
        ("previous inspection, common to all", "Interval(x, a, kind=b)", "Surv(a, b, entry=0)"),
        ("age at entry", "Surv(a, b, entry=x)", "Surv(a, b, entry=0)"),
    ],
)
def test_a_warning_gives_the_call_and_either_role_settles_it(name, right, settled):
    table, left = layouts.TELLING[name](np.random.default_rng(2), 100)
    with pytest.warns(sc.SurvcensWarning) as told:
        fit(f"{left} ~ 1", table)
    assert str(told[0].message).split('"')[1] == f"{right} ~ ..."
    assert fit(f"{right} ~ 1", table).llf != fit(f"{settled} ~ 1", table).llf  # and no warning


@pytest.mark.parametrize("dtype", ["Int64", "boolean", "category", "object", "float32", "string"])
@pytest.mark.parametrize("size", [40, 400])
def test_a_status_is_found_in_any_type_and_at_any_length(dtype, size):
    flags = pd.Series(np.arange(size) < size - 1).astype(int).astype(dtype)
    table = pd.DataFrame({"hours": RNG.weibull(2, size), "x": flags, "lists": [[1]] * size})
    with pytest.warns(sc.SurvcensWarning, match="'x' may mark survivors"):
        fit("hours ~ 1", table)


def test_the_probability_of_lying_below_is_that_of_all_shuffles():

    other, time = np.array([0, 1, 1, 3, 4.0]), np.array([1, 2, 4, 3, 6.0])
    below = [(np.array(each) <= time).all() for each in permutations(other)]
    assert _probability_of_lying_below(other, time) == approx(np.mean(below))


def test_ignore_settles_a_column_and_leaves_it_listed(tmp_path, capsys):
    assert "--ignore x" in command(tmp_path, capsys, DRIVES, "--time hours").err
    said = command(tmp_path, capsys, DRIVES, "--time hours --ignore x --json")
    assert "warning" not in said.err
    assert json.loads(said.out)["unused_columns"] == ["x", "site"]
    assert "Every unit failed." in json.loads(said.out)["assumptions"]
    assert fit("hours ~ x", DRIVES.cens.declare(time="hours", ignore="x")).n_failures == 40
    assert DRIVES.attrs == {}


def test_only_what_was_not_given_is_assumed(tmp_path, capsys):
    said = json.loads(command(tmp_path, capsys, DRIVES, "--time hours --event x --json").out)
    assert said["unused_columns"] == ["site"]
    assert said["assumptions"] == [
        "Each row is one unit.",
        "Failure times are exact.",
        "Every unit was observed from age zero.",
    ]
    spelt_out = fit("Interval(hours, hours, count=1, entry=0, kind=x) ~ 1", DRIVES)
    assert "Assumed" not in str(spelt_out.summary())


def test_the_statement_outlives_the_data():
    res = fit("Surv(hours, x) ~ 1", DRIVES)
    res.remove_data()
    summary = str(pickle.loads(pickle.dumps(res)).summary())
    assert "Assumed: each row is one unit" in summary
    assert "Columns not used: 'site'." in summary


def test_retired_units_beside_dates(tmp_path, capsys):
    table, state = layouts.fleet(np.random.default_rng(1), 50)
    table["x"] = np.take(["aktiv", "Ausfall", "verkauft"], state)
    flags = "--start a --end b --as-of 2025-01-01 --json"
    assert "'x' may say that some units" in command(tmp_path, capsys, table, flags).err
    said = command(tmp_path, capsys, table, f"{flags} --event x --failed Ausfall")
    assert json.loads(said.out)["failures"] == (state == 1).sum()
    assert table.cens.from_dates("a", "b", "2025-01-01", ignore="x")["event"].sum() == sum(
        state > 0
    )


def test_modes_under_the_header_event(tmp_path, capsys):
    modes = np.where(FAILED, np.resize(["Flaw", "Wear"], 40), "Censored")
    table = pd.DataFrame({"hours": HOURS, "event": modes})
    said = command(tmp_path, capsys, table, "--cause event --json")
    assert json.loads(said.out)["failures"] == FAILED.sum()


def test_a_report_without_a_failure_keeps_its_link_and_its_mode(tmp_path, capsys):
    real, link = tmp_path / "real.html", tmp_path / "link.html"
    real.write_text("old")
    real.chmod(0o600)
    link.symlink_to(real)
    table = pd.DataFrame({"hours": [500] * 10, "status": "S", "rig": "r1"})
    command(tmp_path, capsys, table, f"--fix shape=2 --output {link}", "report")
    b10 = 500 * (10 * np.log(0.9) / np.log(0.05)) ** 0.5
    assert f"at least {int(b10)} (hours)." in real.read_text()
    assert "Columns not used: &#39;rig&#39;" in real.read_text()
    assert real.stat().st_mode & 0o777 == 0o600


def test_assigning_to_a_column_named_cens():
    frame = pd.DataFrame({"time": [1.0, 2, 3], "cens": [1, 0, 1]})
    frame.cens = 1 - frame["cens"]
    assert frame["cens"].tolist() == [0, 1, 0]
    with pytest.raises(sc.DataError, match="accessor"):
        frame[["time"]].cens = 1


@pytest.mark.parametrize("term", ["serial", "C(number)", "C(Q('number'), Sum)", "C(a):C(b)"])
def test_a_factor_with_thousands_of_levels_is_refused(term):
    number = np.arange(20_000)
    table = pd.DataFrame({"t": 1.0 + number, "number": number, "a": number % 50, "b": number % 49})
    table["serial"] = "S" + table["number"].astype(str)
    with warnings.catch_warnings(), pytest.raises(sc.DataError, match="levels"):
        warnings.simplefilter("ignore")
        fit(f"t ~ {term}", table)


def test_a_duration_is_no_covariate():
    table = DRIVES.assign(stored=pd.to_timedelta(np.arange(40) % 7, unit="D"))
    with pytest.raises(sc.DataError, match="'stored' holds durations"):
        fit("Surv(hours, x) ~ stored", table)


def test_a_function_from_another_python_is_never_run(monkeypatch):
    def kelvin(celsius):
        return np.log(celsius + 273.15)

    res = sc.Weibull.from_formula(
        "Surv(hours, x) ~ kelvin(c)", DRIVES.assign(c=np.arange(40))
    ).fit()
    saved = pickle.dumps(res)
    assert pickle.loads(saved).predict({"c": [20]}).item() == res.predict({"c": [20]}).item()
    monkeypatch.setattr(saved_code, "_PYTHON", "3.99")
    opened = pickle.loads(saved)
    assert str(opened.summary()) == str(res.summary())
    with pytest.raises(sc.SurvcensError, match="'kelvin' was saved by Python"):
        opened.predict({"c": [20]})


def test_a_clustered_fit_knows_its_clusters():

    data = DRIVES.assign(lot=np.arange(40) % 6 + 100)
    with pytest.warns(sc.SurvcensWarning, match="only 6 clusters"):
        res = fit("Surv(hours, x) ~ 1", data, cov_type="cluster", cov_kwds={"groups": "lot"})
    assert pickle.loads(pickle.dumps(res)).f_test("shape = 1").df_denom == 5
    assert "Columns not used: 'site'." in str(res.summary())
    assert "cov_kwds={'groups': 'lot'}" in python_call(res.model, res.fitted, res.cov_kwds, {})


def test_mixtures_inside_a_mixture_count_towards_its_limit():
    three = sc.mixture([sc.Weibull] * 3)
    with pytest.raises(sc.DataError, match="7 components"):
        sc.mixture([three, three, sc.Weibull])


@pytest.mark.parametrize("slip", ["Running.", "\uff32unning", "Runing"])
def test_one_slip_in_a_status_does_not_turn_retired_units_into_failures(slip):
    table, state = layouts.fleet(np.random.default_rng(1), 30)
    table["x"] = np.take(["Running", "Failed", "Suspended"], state)
    table.loc[np.argmin(state), "x"] = slip
    if slip == "Runing":
        with pytest.warns(sc.SurvcensWarning, match="'x'"):
            table.cens.from_dates("a", "b", "2025-01-01")
    else:
        assert table.cens.from_dates("a", "b", "2025-01-01")["event"].sum() == sum(state == 1)


def test_code_without_a_version_is_known_by_its_instructions():
    def shifted(x):
        return np.log(x + 273.15)

    unstamped = cloudpickle.dumps(shifted, 4)
    assert saved_code.loads(unstamped)(1) == shifted(1)
    compiled = {  # math.log(x + 273.15)
        "3.11": "970074010000000000000000000"
        "06a0100000000000000007c0064017a000000a6010000ab0100000000000000005300",
        "3.12": "9700740100000000000000006a02" + "00" * 18 + "7c0064017a000000ab010000000000005300",
        "3.13": "95005b0000000000000000005202"
        + "00" * 18
        + "2200550053012d00000035010000000000002400",
    }
    for python, bytecode in compiled.items():
        native = python == saved_code._PYTHON
        assert saved_code._is_native(bytes.fromhex(bytecode)) == native
        if not native:
            own = shifted.__code__.co_code
            foreign = bytes.fromhex(bytecode)[: len(own)].ljust(len(own), b"\0")
            with pytest.raises(sc.MethodError, match="'shifted' was saved by another version"):
                saved_code.loads(unstamped.replace(own, foreign))(1)

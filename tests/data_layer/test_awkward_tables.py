"""Tables and conditions that are easy to misread give SciPy's answer, or say what is wrong."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.cli import main

TEST = pd.DataFrame(
    {
        "hours": [130, 410, 260, 520, 700, 340, 880, 610, 950, 450],
        "event": [1, 1, 0, 1, 0, 1, 1, 1, 0, 1],
    }
)


def scipy_fit(**observed):
    shape, _, scale = stats.weibull_min.fit(stats.CensoredData(**observed), floc=0)
    return approx({"scale": scale, "shape": shape}, rel=1e-3)


@pytest.fixture(scope="module")
def expected():
    failed = TEST["event"] == 1
    return scipy_fit(uncensored=TEST["hours"][failed], right=TEST["hours"][~failed])


@pytest.fixture
def command(tmp_path, capsys):
    """The estimates, or None after a refusal, and what went to standard error."""

    def run(text, *flags):
        (path := tmp_path / "test.csv").write_text(text, encoding="utf-8")
        code = main(["fit", str(path), "--interval", "log", "--json", *flags])
        out, said = capsys.readouterr()
        return None if code else json.loads(out)["params"], said

    return run


def params(frame):
    return sc.Weibull.from_formula("hours ~ 1", frame).fit().params.to_dict()


@pytest.mark.parametrize(
    "frame",
    [
        TEST.set_index("event"),
        TEST.rename_axis("unit").set_index("event", append=True),
        TEST.groupby(["hours", "event"]).size().to_frame("count").reset_index("hours"),
        TEST.assign(status=np.where(TEST["event"], "failed", "suspended")).set_index("status")[
            ["hours"]
        ],
    ],
)
def test_a_status_in_the_index_is_used(frame, expected):
    before = list(frame.columns)
    assert params(frame) == expected
    assert params(frame.cens.declare(time="hours")) == expected
    assert list(frame.columns) == before


def test_an_index_that_labels_the_rows_is_no_count(expected):
    assert params(TEST.rename_axis("count")) == expected


def test_a_type_of_polars_that_arrow_lacks(expected):
    polars = pytest.importorskip("polars")
    assert params(polars.from_pandas(TEST).cast({"hours": polars.Int128})) == expected


@pytest.mark.parametrize("side", ["humidity", "np.log(humidity)", "I(humidity ** 2)"])
def test_conditions_as_text_or_as_percentages(side):
    res = sc.Weibull.from_formula(f"hours ~ {side}", TEST.assign(humidity=[0.6, 0.85] * 5)).fit()
    assert res.predict({"humidity": "0.4"}).tolist() == res.predict({"humidity": 0.4}).tolist()
    with pytest.raises(sc.DataError, match="'humidity' in row 0 is '40%'"):
        res.predict({"humidity": "40%"})
    with pytest.warns(sc.SurvcensWarning, match="If it is, give 0.1"):
        res.predict({"humidity": 10})


def test_a_column_called_removed_may_be_the_status(command, expected):
    text = TEST[["hours"]].assign(removed=1 - TEST["event"]).to_csv(index=False)
    assert "--censored removed" in command(text)[1]
    assert command(text, "--censored", "removed")[0] == expected


def test_a_word_among_the_ends_is_named(command):
    found, said = command("lower,upper,count\nstart,10,3\n10,20,5\n20,30,4\n30,end,8\n")
    assert found is None
    assert "'start'" in said


def test_a_column_that_repeats_the_survivors_is_no_suspect(command, expected):
    frame = TEST.assign(removed=1 - TEST["event"])
    assert params(frame) == expected
    assert params(frame.cens.declare(time="hours")) == expected
    assert command(frame.to_csv(index=False))[0] == expected


@pytest.mark.parametrize("cell", ["12-", "120*", "~40", "(12)", "10-20"])
def test_a_marked_first_time_is_not_taken_for_the_header(cell, command):
    found, said = command(f"hours\n{cell}\n30\n45\n70\n")
    assert found is None
    assert f"row 2 is {cell!r}" in said


def test_both_marks_of_a_survivor_in_one_column(command):
    found, _ = command("hours\n<12\n30\n45\n70\n>100\n120+\n")
    assert found == scipy_fit(left=[12], uncensored=[30, 45, 70], right=[100, 120])


@pytest.mark.parametrize("values", [np.nan, 0.37, [0, 1] * 5])
@pytest.mark.parametrize("name", ["event", "count"])
def test_a_column_with_a_roles_own_name_can_be_ignored(name, values, command):
    text = TEST[["hours"]].assign(**{name: values}).to_csv(index=False)
    assert command(text, "--ignore", name)[0] == scipy_fit(uncensored=TEST["hours"])

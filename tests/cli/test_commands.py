"""The command line."""

import json
import math
import shlex
import shutil
import subprocess
import sys

import pytest
from pytest import approx
from scipy import stats

import survcens as sc
from survcens.cli import main
from survcens.cli.flags import EXAMPLES as IN_THE_HELP

from ..references.brute_force import PARAMS
from ..support import DATA, EXAMPLES, FAMILIES, reference, simulated

FLUID = EXAMPLES["insulating_fluid"]
PAPER = "minutes,removed\n" + "".join(
    f"{t},{r}\n" for t, r in zip(FLUID["failure_times"], FLUID["scheme"]["removals"], strict=True)
)


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fans = sc.datasets.load("generator_fans")
    fans.to_excel("test.xlsx", index=False)
    fans.assign(suspended=1 - fans["status"])[["hours", "suspended"]].to_csv(
        "test.csv", index=False
    )
    (tmp_path / "paper.csv").write_text(PAPER)
    (tmp_path / "ramps.csv").write_text("profile,time,volts\na,0,20\na,90,30\nb,0,30\nb,90,60\n")
    hours = {"a": (75, 96, 118, 131, 160, 188), "b": (14, 22, 27, 33, 38, 47)}
    units = [f"{name},{time}\n" for name, times in hours.items() for time in times]
    (tmp_path / "units.csv").write_text("".join(["profile,hours\n", *units]))
    shutil.copytree(DATA / "models", tmp_path, dirs_exist_ok=True)
    simulated("two_modes").drop(columns="found").to_csv("modes.csv", index=False)
    simulated("fleet").set_axis(["sold", "failed"], axis=1).to_csv("fleet.csv", index=False)
    simulated("nevada").to_excel("returns.xlsx", index=False)
    (tmp_path / "times.txt").write_text(
        ", ".join(map(str, EXAMPLES["flood_hybrid_1"]["failure_times"]))
    )

    def command(line):
        try:
            status = main(shlex.split(line) if isinstance(line, str) else line)
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return command


@pytest.mark.parametrize("example", [each for listed in IN_THE_HELP.values() for each in listed])
def test_the_examples_in_the_help(run, example):
    status, out, _ = run(example.removeprefix("survcens ").split(" > ")[0])
    assert status == 0 and out.strip()


def test_the_summary_and_the_lives(run):
    status, out, err = run("fit flood --family inverse-weibull")
    assert (status, err) == (0, "")
    assert all(part in out for part in ("4.3143", "B10", "median", "exact"))


def test_json(run):
    found = json.loads(run("fit paper.csv --alpha 0.1 --json")[1])
    assert found["params"] == approx({name: FLUID["mle"][name] for name in ("scale", "shape")})
    assert [found[side]["shape"] for side in ("lower", "upper")] == approx(
        FLUID["exact90"]["shape"], rel=1e-4
    )
    assert [found["life"]["B10"][side] for side in ("lower", "upper")] == approx(
        FLUID["exact90"]["b10"], rel=1e-4
    )


@pytest.mark.parametrize(
    ("line", "case"),
    [
        ("test.xlsx --time HOURS --event status", "fans_weibull"),
        ("test.csv --censored suspended", "fans_weibull"),
        ("test.xlsx --formula 'Surv(hours, status) ~ 1'", "fans_weibull"),
        ("generator_fans", "fans_weibull"),
        ("turbine_wheels --family log-normal", "wheels_lognormal"),
        ("motor_insulation --formula 'time ~ arrhenius(temp)'", "motors_weibull"),
    ],
)
def test_flags_reach_the_fit(run, line, case):
    assert json.loads(run(f"fit {line} --interval log --json")[1])["llf"] == approx(
        reference("survreg")[case]["llf"]
    )


@pytest.mark.parametrize(
    ("line", "case"),
    [
        (
            "two_designs.csv --group design --formulas 'shape ~ 0 + design'",
            "a shape for each group",
        ),
        ("two_designs.csv --fix shape=2.5", "a known shape"),
        ("two_designs.csv --weights w", "weights"),
        ("two_modes.csv --cause mode", "two modes"),
        (
            "two_modes.csv --cause mode --family 'competing(weibull, shared=shape)'",
            "two modes, one shape",
        ),
        ("few_can_fail.csv --family 'cure(weibull)'", "few units can fail"),
        ("fatigue.csv --family 'threshold(weibull)'", "a threshold"),
        ("two_populations.csv --family 'mixture(weibull, weibull)'", "two populations"),
        (
            "step_stress.csv --formula 'np.log(volts)' "
            "--family 'step-stress(weibull, start=[0, 60, 100], volts=[20, 30, 45])'",
            "step stress",
        ),
        ("progressive.csv --removed removed --estimator spacings", "spacings"),
        ("first_failures_missed.csv --scheme 'DoublyTypeII(20, 3, 15)'", "DoublyTypeII"),
        ("nevada.csv --nevada", "a Nevada chart"),
        ("fleet.csv --start sold --end failed --as-of 2025-01-01", "dates"),
    ],
)
def test_models_and_field_data(run, line, case):
    status, out, err = run(f"fit {line} --interval log --json --plot a.png")
    assert status == 0, err
    expected = PARAMS[case]
    assert expected and {name: json.loads(out)["params"][name] for name in expected} == approx(
        expected, rel=1e-4
    )


def test_bounds_without_a_failure(run):
    found = json.loads(run("fit no_failures.csv --fix shape=2 --json")[1])["lower"]
    assert [found["scale"], found["B10"]] == approx([2190.927, 711.159], rel=1e-6)


def test_one_side_of_a_unit_in_service(run):
    found = json.loads(run("fit paper.csv --side lower --given 2 --interval log --json")[1])
    scale, shape = FLUID["mle"]["scale"], FLUID["mle"]["shape"]
    median = scale * ((2 / scale) ** shape + math.log(2)) ** (1 / shape)
    assert found["life"]["median"]["estimate"] == approx(median)
    assert found["life"]["median"]["upper"] is None


def test_intervals_and_entry(run, tmp_path):
    (tmp_path / "a.csv").write_text("a,b,c\n1,2,0\n2,4,1\n3,,1\n3,5,0\n6,,2\n")
    rows = sc.Interval([1, 2, 3, 3, 6], [2, 4, None, 5, None], entry=[0, 1, 1, 0, 2])
    found = json.loads(run("fit a.csv --lower a --upper b --entry c --interval log --json")[1])
    assert found["llf"] == approx(sc.Weibull(rows).fit().llf)


def test_another_column_may_be_the_event(run):
    flags = "--event mode --failed seal --interval log --json"
    found = json.loads(run(f"fit modes.csv {flags}")[1])
    assert found["failures"] == (simulated("two_modes")["mode"] == "seal").sum()


def test_compare_all_lists_what_cannot_be_fitted(run):
    out = run("compare generator_fans --family all")[1]
    assert len(out.splitlines()) == 1 + len(FAMILIES)
    assert "Kumaraswamy: The time in row" in out


def test_an_interrupt_ends_cleanly(run, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(sc.LifetimeModel, "fit", interrupted)
    assert run("fit flood") == (130, "", "")


def test_two_lines(run, tmp_path):
    example = EXAMPLES["air_joint_2"]
    (tmp_path / "joint.csv").write_text(
        "t,plane\n"
        + "".join(
            f"{t},{p}\n" for t, p in zip(example["failure_times"], example["plane"], strict=True)
        )
    )
    found = json.loads(
        run(
            "fit joint.csv --group plane --scheme 'BalancedJoint([2*7, 0*3])' --form rate "
            "--json --plot j.svg"
        )[1]
    )
    assert found["params"] == approx(example["mle"])
    assert (tmp_path / "j.svg").stat().st_size > 1000


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fit nothing.csv", "no file or data set"),
        ("fit test.xlsx", "--event"),
        ("fit test.xlsx --time days", "'hours'"),
        ("fit test.xlsx --time status --event hours", "row 2"),
        ("fit flood --family cauchy", "'LogNormal'"),
        ("fit flood --scheme 'TypeII(20)'", "takes"),
        ("fit flood --scheme 'TypeII(20, 5)'", "row"),
        ("fit flood --formula 'level ~ nothing'", "nothing"),
        ("fit flood --plot nowhere/a.png", "Cannot save"),
        ("fit flood --plot a.doc", ".png"),
        ("fit flood --alpha 5", "alpha"),
        ("fit flood --seed -1", "rng"),
        ("fit generator_fans --interval exact", "--interval"),
        ("fit flood --colour", "--colour"),
        ("fit flood --family \"cure(open('ran', 'w'))\"", "Cannot read the family"),
        ("fit flood --fix slope=2", "'slope'"),
        ("fit no_failures.csv", "--fix shape=2"),
        ("fit fleet.csv --start sold --end failed", "--as-of"),
        ("report flood --output nowhere/a.html", "folder"),
        ("plan --n 5 --failures 2", "--shape"),
        ("plan --shape 2 --scale 1", "one question"),
        ("datasets nothing", "'flood'"),
    ],
)
def test_a_mistake_is_one_line(run, line, message):
    status, out, err = run(line)
    assert status != 0 and out == ""
    assert err.count("\n") == 1 and message in err


@pytest.mark.parametrize(
    "name",
    [
        "open('ran','w')",
        "x')+open('ran','w')+Q('",
        'a") ~ open("ran","w") #',
        "$\\frac$",
        "np",
        "{0}",
    ],
)
def test_a_column_name_is_never_code(run, tmp_path, name):
    sc.datasets.load("air_conditioning").set_axis([name + "g", name], axis=1).to_csv(
        "odd.csv", index=False
    )
    status, out, _ = run(
        [
            "fit",
            "odd.csv",
            "--time",
            name,
            "--group",
            name + "g",
            "--interval",
            "log",
            "--plot",
            "a.png",
        ]
    )
    assert status == 0 and "scale[7912]" in out
    assert not (tmp_path / "ran").exists()


@pytest.mark.parametrize("command", [[], ["fit"], ["plan"]])
def test_help_needs_no_numerical_stack(command):
    done = subprocess.run(
        [sys.executable, "-X", "importtime", "-m", "survcens", *command, "--help"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "examples:" in done.stdout
    assert "numpy" not in done.stderr


@pytest.mark.parametrize("imports", ["survcens, pandas", "pandas, survcens"])
def test_the_accessor_is_there_in_either_order_of_import(imports):
    done = subprocess.run(
        [sys.executable, "-W", "error", "-c", f"import {imports}; print(pandas.DataFrame().cens)"],
        capture_output=True,
        text=True,
        check=True,
    )
    assert "CensoredData" in done.stdout


def test_a_posterior_equals_that_from_python(run):
    flags = (
        '--prior "B10=lognorm(0.3, scale=3000)" --prior "shape=gamma(8, 6)" --loss entropy --c 2'
    )
    status, out, _ = run(f'bayes generator_fans {flags} --next-test "TypeII(5, 2)" --json')
    prior = {("quantile", 0.1): stats.lognorm(0.3, scale=3000), "shape": sc.priors.Gamma(8, 6)}
    model = sc.Weibull.from_formula("Surv(hours, status) ~ 1", sc.datasets.load("generator_fans"))
    post = model.bayes(prior, rng=0)
    found = json.loads(out)
    b10 = post.get_prediction(which="quantile", at=0.1)
    assert status == 0 and found["params"] == approx(post.params.to_dict())
    assert found["estimates"]["B10"]["estimate"] == approx(b10.estimate("entropy", c=2))
    assert found["estimates"]["B10"]["upper"] == approx(b10.conf_int().iloc[0, 1])
    medians = post.predict_test(sc.TypeII(5, 2), rng=0)["median"].tolist()
    assert [row["median"] for row in found["next_test"]] == approx(medians)


@pytest.mark.parametrize(
    "prior", ["shape=2", "shape=exit()", "shape=norm(0, -1)", "shape", "B0=norm()"]
)
def test_a_prior_that_cannot_be_used(run, prior):
    status, out, err = run(["bayes", "generator_fans", "--prior", prior])
    assert (status, out) == (1, "") and "prior" in err


def test_released_abbreviations_keep_their_meaning(run):
    short = run("fit flood --in=wald --fi shape=2")
    assert short[0] == 0 and short == run("fit flood --interval wald --fix shape=2")
    short = run("survival turbine_wheels --lo lower --upper upper")
    assert short[0] == 0 and short == run("survival turbine_wheels --lower lower --upper upper")

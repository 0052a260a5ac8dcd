"""The command line."""

import json
import shlex
import subprocess
import sys

import pytest
from pytest import approx

import survcens as sc
from survcens.cli import main
from survcens.commands.flags import EXAMPLES as IN_THE_HELP

from .support import EXAMPLES, reference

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
        ("fit flood --family normal", "'LogNormal'"),
        ("fit flood --scheme 'TypeII(20)'", "takes"),
        ("fit flood --scheme 'TypeII(20, 5)'", "row"),
        ("fit flood --formula 'level ~ nothing'", "nothing"),
        ("fit flood --plot nowhere/a.png", "Cannot save"),
        ("fit flood --plot a.doc", ".png"),
        ("fit flood --alpha 5", "alpha"),
        ("fit flood --seed -1", "rng"),
        ("fit generator_fans --interval exact", "--interval"),
        ("fit flood --colour", "--colour"),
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

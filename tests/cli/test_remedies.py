"""Advice is spelled for the interface that is running."""

import pickle
import re

import pytest

import survcens as sc
from survcens import remedies
from survcens.cli import main


def test_every_flag_that_is_advised_exists(capsys):
    for command in ("fit", "plan", "bayes"):
        with pytest.raises(SystemExit):
            main([command, "--help"])
    offered = set(re.findall(r"--[a-z-]+", capsys.readouterr().out))
    known = [each for each in vars(remedies).values() if isinstance(each, remedies.Remedy)]
    advised = {flag for each in known for flag in re.findall(r"--[a-z-]+", each.flag)}
    assert len(advised) > 20
    assert advised <= offered


def test_one_error_in_both_spellings(capsys):
    flood = sc.datasets.load("flood")
    with pytest.raises(sc.MethodError, match='Use method="best"') as caught:
        sc.Chen.from_formula("level ~ 1", flood).fit().conf_int(method="exact")
    assert pickle.loads(pickle.dumps(caught.value)).remedies == (remedies.BEST,)
    assert main(["fit", "flood", "--family", "chen", "--interval", "exact"]) == 1
    assert "Use --interval best" in capsys.readouterr().err


def test_a_users_text_is_not_taken_for_advice(tmp_path, capsys):
    path = tmp_path / "lives.csv"
    path.write_text("hours\n1\n2\n")
    assert main(["fit", str(path), "--time", "count= x"]) == 1
    assert "'count= x'" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("flags", "advice"),
    [
        (["--method", "lindley", "--loss", "absolute"], "Use --method auto"),
        (["--family", "lognormal", "--draws", "100", "--loss", "entropy"], "Use --loss linex"),
    ],
)
def test_bayesian_advice_is_spelled_as_flags(flags, advice, capsys):
    assert main(["bayes", "flood", *flags]) == 1
    assert advice in capsys.readouterr().err

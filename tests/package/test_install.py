"""An installed copy finds its data and fits, away from the checkout."""

import json
import os
import shutil
import subprocess
import sys

import pytest
from pytest import approx

from ..support import EXAMPLES, ROOT, thinned


def run(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture
def source(tmp_path):
    copy = tmp_path / "source"
    for folder in ("survcens", "datasets"):
        shutil.copytree(ROOT / folder, copy / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, copy)
    return copy


def wheel(source):
    run(sys.executable, "-m", "build", "--wheel", "--no-isolation", source)
    return next(source.glob("dist/*.whl"))


def git_url(source):
    identity = ["-c", "user.name=test", "-c", "user.email=test@example.invalid"]
    for arguments in (["init"], ["add", "."], [*identity, "commit", "--no-gpg-sign", "-m", "All"]):
        run("git", *arguments, cwd=source)
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", thinned([wheel, git_url], 2))
def test_an_installed_copy_fits(package, source, tmp_path):
    site = tmp_path / "site"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--no-compile"]
    run(sys.executable, "-m", "pip", "install", *offline, "--target", site, package(source))
    away = {"cwd": tmp_path, "env": os.environ | {"PYTHONPATH": str(site)}}
    assert str(site) in run(sys.executable, "-c", "import survcens; print(survcens)", **away)
    assert (site / "survcens" / "py.typed").exists()
    command = ["fit", "flood", "--family", "inverse-weibull", "--json"]
    fitted = json.loads(run(sys.executable, "-m", "survcens", *command, **away))
    assert fitted["params"]["shape"] == approx(EXAMPLES["flood_complete"]["mle"]["shape"])
    run(sys.executable, "-m", "survcens", "report", "flood", "--output", "flood.html", **away)
    assert "B10" in (tmp_path / "flood.html").read_text(encoding="utf-8")

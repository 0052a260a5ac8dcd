"""Every benchmark script runs to its end in the quick mode of `benchmarks/quick.py`."""

import os
import re
import shutil
import subprocess
import sys

import pytest

from benchmarks import quick

from ..support import ROOT

SCRIPTS = [
    path.stem
    for path in sorted((ROOT / "benchmarks").glob("*.py"))
    if 'if __name__ == "__main__":' in path.read_text(encoding="utf-8")
]
MISSING_PEER = re.compile(r"No module named '(emcee|lifelines|reliability|surpyval)'")


def committed_figures():
    files = [*ROOT.glob("benchmarks/*.csv"), *ROOT.glob("docs/figures/*")]
    return {path: path.read_bytes() for path in files}


@pytest.mark.slow
@pytest.mark.parametrize("script", SCRIPTS)
def test_the_script_runs_and_leaves_the_figures_alone(script):
    before = committed_figures()
    done = subprocess.run(
        [sys.executable, "-m", f"benchmarks.{script}"],
        cwd=ROOT,
        env=os.environ | {quick.VARIABLE: "1"},
        capture_output=True,
        text=True,
        timeout=600,
    )
    if peer := MISSING_PEER.search(done.stderr):
        pytest.skip(f"needs {peer[1]}: install .[benchmarks]")
    if "needs Rscript" in done.stderr and not shutil.which("Rscript"):
        pytest.skip("needs R")
    assert done.returncode == 0, done.stderr
    assert done.stdout
    assert committed_figures() == before

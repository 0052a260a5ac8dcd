"""The same fit in R."""

from __future__ import annotations

import shutil
import subprocess
import tempfile
from pathlib import Path

import pandas as pd


def survreg(frame: pd.DataFrame, formula: str, repeats: int):
    """Processor seconds a fit, and the estimates with the shape last; None without R."""
    if shutil.which("Rscript") is None:
        return None
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "data.csv")
        frame.to_csv(path, index=False)
        script = (
            "library(survival); d <- read.csv(commandArgs(TRUE)[1]);"
            f"run <- function() for (i in 1:{repeats}) f <<- survreg({formula}, d);"
            "s <- min(replicate(3, sum(system.time(run())[1:2])));"
            f"cat(format(c(s / {repeats}, coef(f), 1 / f$scale), digits = 12))"
        )
        done = subprocess.run(["Rscript", "-e", script, path], capture_output=True, text=True)
    if done.returncode:
        return None
    seconds, *estimates = map(float, done.stdout.split())
    return seconds, estimates

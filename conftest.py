"""What the tests and the docstrings' examples share."""

import os

import matplotlib
import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, settings
from threadpoolctl import threadpool_limits

import survcens as sc

# The tests run a process on each core, so more threads in each would only spin.
os.environ.setdefault("OMP_NUM_THREADS", "1")
threadpool_limits(1)
matplotlib.use("Agg")
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _names_and_figures(doctest_namespace):
    import matplotlib.pyplot as plt

    doctest_namespace.update(sc=sc, np=np, pd=pd)
    yield
    plt.close("all")

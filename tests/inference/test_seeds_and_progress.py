"""A seed repeats a simulation, and a bar shows its progress."""

import time

import numpy as np
import pytest

from survcens.numerics.chunks import CHUNK_ELEMENTS, Progress, spans

from ..support import cautions_allowed, example_fit


@pytest.mark.parametrize(
    "run",
    [
        lambda res, rng: res.bootstrap(200, rng=rng).conf_int(method="bca"),
        lambda res, rng: res.bayes(draws=2000, rng=rng).draws,
        lambda res, rng: res.conf_int(method="best", nrep=199, rng=rng),
        lambda res, rng: res.gof(nrep=199, rng=rng),
        lambda res, rng: res.predict_lifetimes(rng=rng),
    ],
)
def test_a_seed_fixes_the_result(run, capsys):
    res, state = example_fit("flood_hybrid_1"), np.random.get_state()[1].copy()  # noqa: NPY002
    with cautions_allowed():
        assert run(res, 1).equals(run(res, np.random.default_rng(1)))
        assert not run(res, 1).equals(run(res, 2))
    assert (np.random.get_state()[1] == state).all()  # noqa: NPY002
    assert capsys.readouterr() == ("", "")


def test_progress_shows_when_asked(capsys):
    example_fit("flood_hybrid_1").bootstrap(200, progress=True)
    assert "simulating" in capsys.readouterr().err


def test_a_bar_keeps_time_through_the_work_inside_a_step(capsys):
    with Progress(2, "outer", True):
        for _ in spans(3, CHUNK_ELEMENTS):
            time.sleep(0.11)  # tqdm draws ten times a second at most
    assert capsys.readouterr().err.count("outer") >= 3

"""Huge requests are refused, and huge counts cost nothing, under a cap on memory."""

import os
import subprocess
import sys

import pytest

CAPPED = """
import resource
import survcens as sc

life = sc.Weibull.distribution(shape=2, scale=1)
res = sc.Weibull([1, 2, 4, 7]).fit()
sc.study(life, sc.TypeII(9, 5), nrep=10)
held = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (held + 2**29,) * 2)

for request in [
    lambda: sc.Progressive("0*999999999999"),
    lambda: sc.Progressive("0(999999999999), 3"),
    lambda: sc.BinomialRemovals(10**12, 10**11, 0.5),
    lambda: sc.Complete(10**12).simulate(life),
    lambda: res.bootstrap(10**12),
    lambda: res.bayes(draws=10**12),
    lambda: res.gof(nrep=10**12),
    lambda: res.conf_int(method="best", nrep=10**12),
    lambda: sc.study(life, sc.TypeII(9, 5), nrep=10**12),
    lambda: sc.study(life, sc.TypeII(9, 5), intervals=["bca"], nrep=10**7, nboot=10**7),
    lambda: sc.optimal_plan(life, 10**9, 10**8),
    lambda: sc.optimal_plan(life, 400, 200, method="enumeration"),
]:
    try:
        request()
    except sc.SurvcensError as error:
        print(type(error).__name__)

crowd = sc.Weibull([3, 5, 8, 9], event=[1, 1, 1, 0], count=[1, 1, 1, 10**9]).fit()
print(crowd.nobs, sc.TypeII(10**9, 20).simulate(life, rng=1)["count"].sum())
"""


@pytest.mark.skipif(sys.platform != "linux", reason="sets the cap through /proc")
def test_under_a_memory_cap():
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    done = subprocess.run(
        [sys.executable, "-c", CAPPED], capture_output=True, text=True, env=environment, timeout=300
    )
    assert done.stderr == ""
    *refusals, sizes = done.stdout.splitlines()
    assert len(refusals) == CAPPED.count("lambda")
    assert sizes == "1000000003 1000000000"

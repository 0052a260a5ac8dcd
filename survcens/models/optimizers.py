"""Running one of statsmodels' own optimisers, for `fit(method=...)`."""

import warnings
from typing import Any

import numpy as np
from statsmodels.base.model import LikelihoodModel

from ..arguments import quoted
from ..errors import DataError, warn
from ..likelihood.fit import BatchFit
from ..likelihood.maximum import guess
from ..likelihood.starts import starting_points
from ..numerics import Array, quiet

# What statsmodels takes for every optimiser, and what each adds.
_SHARED = {
    "maxiter",
    "disp",
    "full_output",
    "callback",
    "retall",
    "skip_hessian",
    "warn_convergence",
}
_OWN = {
    "newton": {"tol", "ridge_factor"},
    "nm": {"xtol", "ftol", "maxfun"},
    "powell": {"xtol", "ftol", "maxfun", "start_direc"},
    "bfgs": {"gtol", "norm", "epsilon"},
    "cg": {"gtol", "norm", "epsilon"},
    "ncg": {"fhess_p", "avextol", "epsilon"},
    "lbfgs": {"m", "pgtol", "factr", "maxfun", "epsilon", "approx_grad", "bounds", "iprint"},
    "basinhopping": {
        "niter",
        "niter_success",
        "T",
        "stepsize",
        "interval",
        "minimizer",
        "seed",
        "rng",
    },
    "minimize": {
        *("min_method", "tol", "bounds", "constraints", "gtol", "ftol", "xtol", "xatol", "fatol"),
        *("maxfev", "maxfun", "maxls", "maxcor", "eps", "norm", "adaptive"),
    },
}


class _Working(LikelihoodModel):
    """The likelihood in the working parameters, which have no bounds and a common size."""

    def __init__(self, fit: BatchFit) -> None:
        super().__init__(np.zeros(1))
        self.likelihood = fit.likelihood

    def loglike(self, params: Array) -> float:
        return max(float(self.likelihood.values(params[:, None, None])[0, 0]), -1e300)

    def score(self, params: Array) -> Array:
        return self.likelihood.evaluate(params[:, None])[1][:, 0]

    def hessian(self, params: Array) -> Array:
        return self.likelihood.evaluate(params[:, None])[2][..., 0]


@quiet
def maximise_with_statsmodels(
    best: BatchFit, start: Array | None, method: str, options: dict[str, Any]
) -> tuple[BatchFit, dict[str, Any]]:
    """The fit that the optimiser ends at and its report, checked against the maximum `best`."""
    if unknown := set(options) - _SHARED - _OWN.get(method, set()):
        raise DataError(
            f"method={method!r} does not take {quoted(sorted(unknown))}. Leave that out."
        )
    if start is None:
        start = starting_points(best.layout, best.sample, guess)[0]
    settings = {
        "maxiter": 5000,
        "disp": False,
        **options,
        "full_output": True,
        "skip_hessian": True,
    }
    if method in ("nm", "powell"):
        settings = {"xtol": 1e-8, "ftol": 1e-12, **settings}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # convergence is judged below, against the true maximum
            found = _Working(best).fit(start[:, 0], method=method, **settings)
    except (ValueError, np.linalg.LinAlgError) as error:
        raise DataError(
            f"method={method!r} failed: {error}. Leave it out to use the default."
        ) from None
    theta = np.asarray(found.params)[:, None]
    fit = BatchFit(best.layout, best.sample, theta, best.likelihood.value(theta))
    shortfall = float(best.loglik[0] - fit.loglik[0])
    if not np.isfinite(fit.covariance).all():
        raise DataError(
            f"method={method!r} stopped far from the maximum. Leave it out to use the default."
        )
    if shortfall > 1e-5:
        warn(
            f"method={method!r} stopped {shortfall:.3g} below the maximum of the log-likelihood. "
            "Raise maxiter, or leave method out."
        )
    return fit, {**found.mle_retvals, "optimizer": method, "converged": shortfall <= 1e-5}

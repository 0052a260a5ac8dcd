"""The same fits in other tools. Weibull fits return (scale, shape)."""

from __future__ import annotations

import emcee
import lifelines
import numpy as np
import surpyval
from scipy import optimize, stats


def surpyval_fit(time, event, count):
    model = surpyval.Weibull.fit(x=time, c=1 - event, n=count)
    return model.params


def lifelines_fit(time, event, count):
    model = lifelines.WeibullFitter().fit(time, event, weights=count)
    return model.lambda_, model.rho_


def scipy_fit(time, event, count):
    """SciPy gives no standard errors, so it does less than the others."""
    data = stats.CensoredData.right_censored(np.repeat(time, count), np.repeat(event == 0, count))
    shape, _, scale = stats.weibull_min.fit(data, floc=0)
    return scale, shape


WEIBULL_FITS = {"SurPyval": surpyval_fit, "lifelines": lifelines_fit, "SciPy": scipy_fit}


def lifelines_regression(frame):
    fitted = lifelines.WeibullAFTFitter().fit(frame, "time", "event").params_
    covariates = frame.columns.drop(["time", "event"])
    return [*fitted["lambda_"][["Intercept", *covariates]], np.exp(fitted["rho_"]["Intercept"])]


# Log-likelihoods as a script would write them, of (log rates..., log shape).


def weibull_loglik(logs, time, event, count, line):
    rate, shape = np.exp(logs[:-1])[line], np.exp(logs[-1])
    return count @ (event * np.log(rate * shape * time ** (shape - 1)) - rate * time**shape)


def inverse_weibull_loglik(logs, time, event, count, line):
    rate, shape = np.exp(logs)
    level = rate * time**-shape
    return count @ np.where(event, np.log(shape * level / time) - level, np.log(-np.expm1(-level)))


def chen_loglik(logs, time, event, count, line):
    rate, shape = np.exp(logs)
    power = time**shape
    return count @ (event * (np.log(rate * shape * power / time) + power) - rate * np.expm1(power))


def minimised(loglik, start, samples, method):
    def cost(logs, *rows):
        return -loglik(logs, *rows)

    with np.errstate(all="ignore"):
        return [np.exp(optimize.minimize(cost, start, rows, method).x) for rows in samples]


def default_log_prior(logs):
    """Flat in the logs of the rate and the shape or, for several groups, of the scales and shape.

    A Weibull's log scale is its log rate over minus the shape, which is each group's Jacobian.
    """
    groups = len(logs) - 1
    return -groups * logs[-1] if groups > 1 else 0.0


def emcee_draws(loglik, start, rows, rng, steps=3000, walkers=16):
    """Draws under our default prior, and their least effective number."""

    def log_posterior(logs):
        return loglik(logs, *rows) + default_log_prior(logs)

    sampler = emcee.EnsembleSampler(walkers, len(start), log_posterior)
    sampler.random_state = np.random.RandomState(rng.integers(2**32)).get_state()
    with np.errstate(all="ignore"):
        sampler.run_mcmc(start + 0.05 * rng.standard_normal((walkers, len(start))), steps)
    chain = sampler.get_chain(discard=200)
    slowest = emcee.autocorr.integrated_time(chain, quiet=True).max()
    return np.exp(chain.reshape(-1, len(start))), len(chain) * walkers / slowest

"""The words that the public options take, as types.

The code that acts on an option holds its words too, and a test keeps the two alike.
"""

from typing import Literal

# Fits.
Missing = Literal["drop", "raise", "none"]
FormName = Literal["scale", "rate", "mu"]
EstimatorName = Literal["mle", "spacings", "rank-regression", "rank-regression-y", "bias-corrected"]
CovarianceType = Literal["nonrobust", "HC0", "hc0", "cluster"]
BayesMethod = Literal["auto", "gibbs", "importance", "lindley", "tierney-kadane"]
Loss = Literal["squared", "linex", "entropy", "absolute"]

# Predictions and intervals.
Which = Literal["survival", "cdf", "hazard", "quantile", "mean", "incidence", "failure_rate"]
Side = Literal["lower", "upper", "both"]
LikelihoodMethod = Literal["log", "wald", "profile", "pivot", "exact", "best"]
WaldMethod = Literal["log", "wald", "amle", "amle-wald"]
BootstrapMethod = Literal["percentile", "bootstrap", "t", "bootstrap-t", "bca"]
CredibleMethod = Literal["hpd", "equal"]
IntervalMethod = LikelihoodMethod | BootstrapMethod | CredibleMethod

# Plots.
FitPlot = Literal[
    "probability",
    "survival",
    "hazard",
    "incidence",
    "life-stress",
    "s-n",
    "replacement",
    "stress",
    "forecast",
    "future-test",
    "pp",
    "residuals",
    "profile",
    "contour",
    "dfbeta",
    "random-effects",
    "timeline",
    "region",
]

# Plans.
CriterionName = Literal["D", "A", "quantile", "volume", "cost"]
SearchMethod = Literal["auto", "enumeration", "search"]
PlanKind = Literal["compromise", "optimum", "4:2:1"]

# Dates. A unit may be given in the singular too.
TimeUnit = Literal[
    "seconds", "minutes", "hours", "days", "weeks", "months", "years",
    "second", "minute", "hour", "day", "week", "month", "year",
]  # fmt: skip

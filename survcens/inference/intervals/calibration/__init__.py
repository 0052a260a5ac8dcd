"""The likelihood-ratio interval, calibrated by parametric bootstrap at the constrained MLE.

A value of the target is inside the interval unless its signed root of the likelihood ratio is
extreme among those of tests simulated under the MLE that is constrained to that value. This is a
test-inversion bootstrap interval, with each tail calibrated on its own. Simulated samples without
an MLE are left out, so the level is conditional on its existence. See docs/methods/calibration.md.

References
----------
Carpenter, J. (1999). Test inversion bootstrap confidence intervals. Journal of the Royal
Statistical Society B 61, 159-172.
"""

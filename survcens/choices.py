"""The words that the public options take, as types.

The code that acts on an option holds its words too; `tests/test_types.py` keeps the two alike.
"""

from typing import Literal

Side = Literal["lower", "upper", "both"]
Which = Literal["survival", "cdf", "hazard", "quantile", "mean", "incidence"]
Loss = Literal["squared", "linex", "entropy", "absolute"]
Missing = Literal["drop", "raise", "none"]

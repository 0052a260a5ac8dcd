"""A test that demonstrates a mean time between failures, under a constant hazard.

See docs/methods/planning.md.
"""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike
from scipy import special

from ... import remedies
from ...arguments import counted, positive_number, probability
from ...conversion import as_plain
from ...errors import DataError
from ...numerics import Array, quiet
from ..search import least_integer
from .risks import MAX_FAILURES, allowed_failures, too_close

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False)
class MtbfTest:
    """What `mtbf_test` returns: run units for `total_time` in all, and allow `failures`.

    Attributes
    ----------
    total_time : float
        The sum of the units' times on test.
    failures : int
    required, alpha : float
    design : float or None

    Examples
    --------
    >>> round(sc.mtbf_test(required=1000, alpha=0.1).total_time)
    2303
    """

    total_time: float
    failures: int
    required: float
    alpha: float
    design: float | None = None

    @property
    def consumer_risk(self) -> float:
        """The probability that a product with just the required MTBF passes."""
        return float(self.pass_probability(self.required))

    @property
    def producer_risk(self) -> float | None:
        """The probability that a product with the design MTBF is rejected."""
        return None if self.design is None else 1 - float(self.pass_probability(self.design))

    def __repr__(self) -> str:
        text = (
            f"MTBF test: run for a total time of {self.total_time:.6g} with at most "
            f"{counted(self.failures, 'failure')}, to show an MTBF of {self.required:g} with "
            f"{100 * (1 - self.alpha):g}% confidence"
        )
        if self.design is not None:
            text += (
                f"; one of {self.design:g} is rejected with probability {self.producer_risk:.3g}"
            )
        return f"<{text}>"

    def _repr_html_(self) -> str:
        return f"<p>{escape(repr(self)[1:-1])}</p>"

    @quiet
    def pass_probability(self, mtbf: ArrayLike) -> Array:
        """The operating characteristic: the probability that a product passes.

        Parameters
        ----------
        mtbf : float or array_like
            Its true mean time between failures.

        Returns
        -------
        float or ndarray

        Examples
        --------
        >>> sc.mtbf_test(required=1000, alpha=0.1).pass_probability([1000, 5000]).round(2).tolist()
        [0.1, 0.63]
        """
        true = np.asarray(mtbf)
        if true.dtype.kind not in "fiu" or not (true > 0).all():
            raise DataError(f"mtbf must be a positive number, or several, not {mtbf!r}.")
        return special.pdtr(self.failures, self.total_time / true)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw the operating characteristic curve.

        Parameters
        ----------
        ax : Axes, optional

        Returns
        -------
        Axes

        Examples
        --------
        >>> sc.mtbf_test(required=1000, alpha=0.1).plot().get_xlabel()
        'True MTBF'
        """
        from ...output.plots.plans import plot_operating_characteristic

        marked = {"at the requirement": self.required}
        if self.design is not None:
            marked["at the design MTBF"] = self.design
        # The curve runs from where nearly no product passes to where most do.
        low, high = self.total_time / special.gammainccinv(self.failures + 1, [0.002, 0.95])
        ends = min(low, 0.98 * self.required), 1.05 * max(high, *marked.values())
        title = (
            f"A total time of {self.total_time:.6g}, with at most "
            f"{counted(self.failures, 'failure')}"
        )
        labels = ("constant hazard", "True MTBF", title)
        return plot_operating_characteristic(
            self.pass_probability, np.geomspace(*ends, 200), marked, labels, ax
        )


def mtbf_test(
    *,
    required: float,
    design: float | None = None,
    alpha: float = 0.05,
    producer_risk: float | None = None,
    failures: int | None = None,
) -> MtbfTest:
    r"""Find the total time on test, and the failures allowed, that show an MTBF.

    Parameters
    ----------
    required : float
        The mean time between failures that must be shown.
    design : float, optional
        A greater MTBF, at which the product should pass.
    alpha : float
        The consumer's risk: the greatest probability that a product which falls short passes.
    producer_risk : float, optional
        The greatest probability that a product with the design MTBF is rejected.
    failures : int, optional
        Instead of `design` and `producer_risk`, the failures to allow; by default none.

    Returns
    -------
    MtbfTest

    Notes
    -----
    This is the fixed-duration test for a constant hazard. Failed units are repaired or replaced,
    or the others run for longer, until the total time is reached. A test that allows :math:`r`
    failures lasts :math:`\theta \chi^2_{1-\alpha, 2r+2} / 2` for the required MTBF :math:`\theta`.
    The least :math:`r` that keeps the producer's risk is taken.

    Examples
    --------
    >>> test = sc.mtbf_test(required=2500, design=5000, alpha=0.2, producer_risk=0.2)
    >>> round(test.total_time), test.failures
    (22688, 6)
    """
    required = positive_number(required, "required")
    alpha = probability(alpha, "alpha")
    allowed = allowed_failures(failures, design, producer_risk, remedies.DESIGN_MTBF)
    design = as_plain(design)
    if design is not None and positive_number(design, "design") <= required:
        raise DataError(
            f"{remedies.DESIGN_MTBF(design)} must be above the required MTBF of {required:g}, or "
            "no test can pass the one and reject the other. Raise it."
        )

    def allowing(number: int) -> MtbfTest:
        total_time = required * float(special.gammainccinv(number + 1, alpha))
        return MtbfTest(total_time, number, required, alpha, design and float(design))

    if design is None:
        return allowing(allowed)
    risk = probability(producer_risk, "producer_risk")
    least = least_integer(
        lambda number: bool(1 - allowing(number).pass_probability(design) <= risk), 0, MAX_FAILURES
    )
    if least is None:
        raise too_close(remedies.DESIGN_MTBF(design))
    return allowing(least)

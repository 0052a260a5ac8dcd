"""Where results of saved format 1 look for `arrhenius`, if a formula had imported it."""

from ..formulas.language import arrhenius

__all__ = ["arrhenius"]

"""Whatever is public is held to the laws, or is listed here with the reason why it is not."""

import inspect
from itertools import product

import pytest

import survcens as sc
from survcens.models.structures import STRUCTURES

from ..support import FAMILIES
from .cases import KINDS, MODELS, Case
from .checking import LAWS
from .observing import SCHEMES
from .questions import ASKED
from .sampling import AXES, COMMON, Row, choices_in, held_by, pairs_in, quick_sample, slow_sample

EXEMPT = {
    "are the change called saved": {"save", "load"},
    "make every case": {"fit", "from_formula", "family", "recipe", "steps", "on", "without_data"},
    "hold the input": {"profiles", "endog", "exog", "endog_names", "exog_names"},
    "always refuse": {
        *("get_nlfun", "initialize", "t_test_pairwise"),
        *("hessian_factor", "information"),
    },
    "are statsmodels' settings": {"scale", "use_t", "expandparams", "reduceparams"},
    "needs an optional package": {"to_arviz"},
}
# The arguments of `from_formula` and `fit`. Those in the second set change no answer, or repeat
# what the formula's left side can say.
CROSSED = {"formula", "data", "form", "formulas", "fixed", "weights", "estimator", "cov_type"}
CROSSED |= {"cov_kwds", "nrep", "rng"}
NOT_CROSSED = {"event", "count", "entry", "cause", "subset", "missing", "eval_env"}
NOT_CROSSED |= {"start_params", "method", "options"}


def results():
    res = Case("plain", data="declared").res
    others = [res.amle(), res.bootstrap(20, rng=1), res.bayes(draws=100, rng=1)]
    return [res, res.model, res.distribution(), res.get_prediction(), sc.series(res), *others]


def test_every_public_method_has_a_law():
    public = {name for each in results() for name in dir(type(each)) if not name.startswith("_")}
    missing = public - ASKED.union(*EXEMPT.values())
    assert not missing, f"Enter {sorted(missing)} in questions.py or identities.py."


def test_every_family_and_structure_has_a_model():
    classes = filter(inspect.isclass, (getattr(sc, name) for name in sc.__all__))
    families = {each.__name__ for each in classes if issubclass(each, sc.LifetimeModel)}
    assert families - {"LifetimeModel"} <= set(MODELS), "Add it to FAMILIES in support.py."
    used = {recipe.function for name in KINDS if (recipe := Case(name).cls.recipe)}
    missing = [each.__name__ for each in STRUCTURES.values() if each not in used]
    assert not missing, f"Add {missing} to MODELS in cases.py."


@pytest.mark.parametrize("function", [sc.Weibull.from_formula, sc.Weibull([1, 2]).fit])
def test_every_option_is_crossed(function):
    missing = set(inspect.signature(function).parameters) - CROSSED - NOT_CROSSED
    assert not missing, f"Add {sorted(missing)} to OPTIONS or DATA, and to CROSSED."


def assert_holds(share, wanted, axes):
    """Each pair that the sample lacks is in no usable row."""
    for pair in set(wanted) - set().union(*map(held_by, share)):
        others = [[dict(pair)[i]] if i in dict(pair) else axis for i, axis in enumerate(axes)]
        assert not any(Row(*each).is_usable for each in product(*others)), pair
    assert {law for laws in share.values() for law in laws} == set(LAWS)


def test_the_quick_sample_holds_every_common_pair_and_every_kind_of_data():
    assert_holds(quick_sample(), pairs_in(COMMON), COMMON)
    held = {choice for row in quick_sample() for choice in enumerate(row)}
    assert held == set(choices_in([KINDS, *AXES[1:]]))


@pytest.mark.slow
@pytest.mark.laws
def test_the_slow_sample_holds_every_pair_but_a_family_under_a_scheme():
    in_the_grid = {((0, model), (2, name)) for model in FAMILIES for name in SCHEMES}
    assert_holds(slow_sample(), set(pairs_in(AXES)) - in_the_grid, AXES)

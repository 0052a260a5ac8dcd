"""The README, docs, vignettes and docstrings say what the code does."""

import inspect
import re

import pytest
from pytest import approx

import survcens as sc
from vignettes.render import PAGES, ROOT, render

NUMBER = re.compile(r"-?\d+\.?\d*(?:e[-+]?\d+)?")
METHODS = [page for page in PAGES if page.parent.name == "methods"]
# A file of the package, as in `inference/goodness.py`, perhaps with `::name` for a name in it.
CODE_LOCATION = re.compile(r"`(?:survcens/)?([\w/]+\.py)(?:::(\w+))?`")


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def numbers(text):
    return [float(number) for number in NUMBER.findall(text)]


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_the_code_runs_and_gives_the_output_shown(page):
    # Numbers alone are compared, as pandas lays tables out differently between versions.
    shown = numbers(page.read_text(encoding="utf-8"))
    assert numbers(render(page)) == approx(shown, rel=0.01), "Run python -m vignettes.render"


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    prose = re.sub(
        r"```.*?```|`.*?`|\$\$.*?\$\$", "", page.read_text(encoding="utf-8"), flags=re.DOTALL
    )
    for target in re.findall(r"\]\(([^)#]+)", prose):
        assert (page.parent / target).exists(), target


def test_the_readme_links_to_every_page():
    readme, *others = PAGES
    others = [page for page in others if page not in METHODS]  # these have their own index
    assert [p.name for p in others if p.name not in readme.read_text(encoding="utf-8")] == []


@pytest.mark.parametrize("page", METHODS, ids=page_id)
def test_the_code_that_the_manual_of_methods_names_exists(page):
    for path, name in CODE_LOCATION.findall(page.read_text(encoding="utf-8")):
        files = [file for file in (ROOT / "survcens" / path, ROOT / path) if file.exists()]
        assert files, f"{page.name} names {path}, which has moved"
        if name:
            defined = rf"^\s*(def |class )?{name}\b"
            assert re.search(defined, files[0].read_text(encoding="utf-8"), re.MULTILINE), name


def test_public_names_have_an_example():
    members = {name: getattr(sc, name) for name in sc.__all__}
    for module in (members.pop("datasets"), members.pop("priors")):
        members |= {name: getattr(module, name) for name in module.__all__}
    assert [name for name, each in members.items() if ">>>" not in inspect.getdoc(each)] == []

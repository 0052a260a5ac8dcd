"""The reference: one page for each public name, and for each class that a public call returns.

The pages are written into docs/reference/ before each build, and are not committed.
"""

import importlib
import inspect
import pkgutil
import re
from collections import defaultdict
from pathlib import Path
from types import ModuleType

from sphinx.application import Sphinx

import survcens

FOLDER = "docs/reference"
# The section of the reference, by the longest start of the module in which a name is defined.
SECTIONS = {
    "Data": ("data", "accessor", "formulas", "datasets"),
    "Censoring schemes": ("schemes",),
    "Families": ("models.builtin", "models.custom", "families"),
    "Models": ("models", "structures"),
    "Results": ("results", "analysis", "inference", "priors"),
    "Planning": ("planning",),
    "Errors": ("errors",),
    "Other names": ("",),
}
RETURNS = re.compile(r"^Returns\n-+\n(.*?)(?=^\w[\w ]*\n-+$|\Z)", re.MULTILINE | re.DOTALL)


def classes_by_name() -> dict[str, list[type]]:
    found = defaultdict(list)
    for info in pkgutil.walk_packages(survcens.__path__, "survcens."):
        if info.name.rpartition(".")[2].startswith("_"):
            continue
        for name, value in vars(importlib.import_module(info.name)).items():
            if inspect.isclass(value) and value.__module__ == info.name:
                found[name].append(value)
    return found


def returned_types(value: object) -> set[str]:
    """The words that stand as types under "Returns" in the docstrings of `value`."""
    documented = [value]
    if inspect.isclass(value):
        public = (name for name in dir(value) if not name.startswith("_"))
        documented += [inspect.getattr_static(value, name) for name in public]
    sections = [text for each in documented for text in RETURNS.findall(inspect.getdoc(each) or "")]
    unindented = re.findall(r"^\S.*", "\n".join(sections), flags=re.MULTILINE)
    return set(re.findall(r"\w+", " ".join(unindented)))


def documented_names() -> dict[str, object]:
    """Everything that gets a page, by the name under which it is imported."""
    names = {f"survcens.{name}": getattr(survcens, name) for name in survcens.__all__}
    classes = classes_by_name()
    waiting = list(names.values())
    while waiting:
        for word in sorted(returned_types(waiting.pop()) - set(survcens.__all__)):
            for cls in classes.get(word, []):
                if (path := f"{cls.__module__}.{word}") not in names:
                    names[path] = cls
                    waiting.append(cls)
    return names


def section_of(value: object) -> str:
    module = value.__name__ if isinstance(value, ModuleType) else value.__module__
    inner = module.removeprefix("survcens.")
    starts = {start: title for title, each in SECTIONS.items() for start in each}
    return starts[max((start for start in starts if inner.startswith(start)), key=len)]


def directive(path: str, value: object) -> str:
    if isinstance(value, ModuleType):
        return f".. automodule:: {path}\n   :members:\n   :imported-members:\n"
    if not inspect.isclass(value):
        return f".. autofunction:: {path}\n"
    is_public = path.count(".") == 1
    # A class that is only returned is never called, so its arguments are not shown.
    text = f".. autoclass:: {path}{'' if is_public else '()'}\n   :members:\n"
    # Inherited members are shown unless they are another library's, or have a page of their own.
    ancestors = value.__mro__[1:]
    public = [base for base in ancestors if base is getattr(survcens, base.__name__, None)]
    if public:
        return f"{text}\nIt also has the methods of :class:`survcens.{public[0].__name__}`.\n"
    foreign = [base.__name__ for base in ancestors if not base.__module__.startswith("survcens.")]
    return f"{text}   :inherited-members: {', '.join(foreign)}\n"


def reference_pages() -> dict[str, str]:
    """The text of each page, by its path in the reference's folder."""
    pages = {}
    sections = defaultdict(list)
    for path, value in sorted(documented_names().items(), key=lambda item: item[0].split(".")[-1]):
        name = path.rpartition(".")[2]
        # `study` and `Study` must not share a file where file names ignore case.
        page = f"{'classes' if inspect.isclass(value) else 'functions'}/{path}"
        pages[f"{page}.rst"] = f"{name}\n{'=' * len(name)}\n\n{directive(path, value)}"
        summary = " ".join((inspect.getdoc(value) or "").split("\n\n")[0].split())
        sections[section_of(value)].append((name, page, summary.replace("|", r"\|")))
    index = (
        "# All names\n\nUse each public name as `sc.Name`, after `import survcens as sc`. "
        "The classes that calls return are listed too.\n\n| Section | Names |\n|---|---|\n"
    )
    for title in filter(sections.get, SECTIONS):
        file = f"{title.lower().replace(' ', '-')}.md"
        entries = sections[title]
        links = ", ".join(f"[{name}]({page}.rst)" for name, page, _ in entries)
        index += f"| [{title}]({file}) | {links} |\n"
        rows = "".join(f"| [{name}]({page}.rst) | {text} |\n" for name, page, text in entries)
        contents = "".join(f"{page}\n" for _, page, _ in entries)
        pages[file] = (
            f"# {title}\n\n| Name | Summary |\n|---|---|\n{rows}\n"
            f"```{{toctree}}\n:hidden:\n\n{contents}```\n"
        )
    return pages | {"README.md": index}


def write_reference(app: Sphinx) -> None:
    folder = Path(app.srcdir) / FOLDER
    pages = {folder / name: text for name, text in reference_pages().items()}
    for stale in {*folder.rglob("*.md"), *folder.rglob("*.rst")} - set(pages):
        stale.unlink()
    for path, text in pages.items():
        # An unchanged file keeps its date, so that Sphinx does not read it again.
        if not path.exists() or path.read_text(encoding="utf-8") != text:
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text(text, encoding="utf-8")


def setup(app: Sphinx) -> None:
    app.connect("builder-inited", write_reference)

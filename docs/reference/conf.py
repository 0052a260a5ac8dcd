"""Sphinx builds the reference from the docstrings: see docs/architecture.md."""

import survcens

project = "survcens"
release = survcens.__version__
extensions = ["sphinx.ext.autodoc", "sphinx.ext.napoleon"]
default_role = "literal"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_use_ivar = True
html_theme = "nature"

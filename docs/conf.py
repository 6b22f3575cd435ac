"""Sphinx's settings for the site. The build runs no example and needs no network."""

import rsmstats
from rsmstats.summary._result import Result

project = "rsmstats"
release = rsmstats.__version__

extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.autosummary"]
templates_path = ["site/templates"]
exclude_patterns = ["site/templates"]

# Headings get the anchors that they have in the repository, so one link serves in both places.
myst_heading_anchors = 4
smartquotes = False  # which would turn the dashes of a flag into one long dash

default_role = "py:obj"
add_module_names = False
toc_object_entries_show_parents = "hide"
autosummary_ignore_module_all = False
autodoc_typehints = "none"  # the docstrings give the types in words
autodoc_preserve_defaults = True
numpydoc_show_class_members = False

html_theme = "pydata_sphinx_theme"
html_title = f"rsmstats {release}"
html_static_path = ["site/static"]
html_css_files = ["manual.css"]
html_show_copyright = False
html_show_sourcelink = False
html_sidebars = {"index": [], "gallery": []}
html_theme_options = {"header_links_before_dropdown": 6}


def hide_constructors(app, kind, name, value, options, signature, returns):
    """Show no signature for a result whose docstring lists no parameters: users only receive it."""
    if kind == "class" and issubclass(value, Result) and "Parameters\n" not in value.__doc__:
        return "", None
    return None


def setup(app):
    """Connect the hook, ahead of numpydoc's own."""
    app.connect("autodoc-process-signature", hide_constructors, priority=100)

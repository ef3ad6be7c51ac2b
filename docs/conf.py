"""Sphinx's settings. `make docs` builds the site, which then needs no network."""

from docutils import nodes
from latex2mathml.converter import convert

project = html_title = "surprise-onesided"
extensions = ["myst_parser", "sphinx.ext.autosummary", "sphinx.ext.napoleon"]
html_theme = "furo"
html_show_copyright = html_show_sourcelink = html_copy_source = False
html_show_search_summary = False  # A site that is opened from a file could not fetch them.
html_math_renderer = "mathml"

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4

default_role = "code"  # The docstrings put names in single backticks.
autodoc_typehints = "none"
autodoc_default_options = {"members": True, "inherited-members": "AlgoBase"}
templates_path = ["templates"]
exclude_patterns = ["templates"]
add_module_names = False
napoleon_use_ivar = True
napoleon_use_rtype = False


def _write_formula(writer, node):
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    formula = convert(node.astext(), display=display)
    scrolling = f'<div style="overflow-x: auto; padding: 0.6em 0">{formula}</div>'
    writer.body.append(scrolling if display == "block" else formula)
    raise nodes.SkipNode


def setup(app):
    """Browsers draw MathML themselves, whereas MathJax would come from the network."""
    app.add_html_math_renderer("mathml", (_write_formula, None), (_write_formula, None))

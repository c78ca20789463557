"""Sphinx's settings. The site needs no network, to build or to read."""

import sys
from pathlib import Path

from docutils import nodes
from latex2mathml.converter import convert
from sphinx import addnodes

sys.path.insert(0, str(Path(__file__).parent))

from pages import PUBLIC, write_pages

import tfsp_sklearn

project = "tfsp-sklearn"
author = "the tfsp-sklearn developers"
release = tfsp_sklearn.__version__

extensions = [
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "numpydoc",
    "myst_nb",
    "sphinx_design",
]
smartquotes = False  # quotes in a parameter's type are code
default_role = "literal"
autodoc_typehints = "none"
autosummary_generate = False
numpydoc_show_class_members = False
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 4
nb_execution_mode = "off"  # the notebooks are committed with their outputs from real recordings

html_theme = "pydata_sphinx_theme"
html_title = project
html_show_copyright = False
html_show_sourcelink = False
html_copy_source = False
html_sidebars = {"index": []}
html_math_renderer = "mathml"
html_theme_options = {"navbar_align": "left", "header_links_before_dropdown": 6}


def write_mathml(translator, node):
    """Browsers draw MathML themselves, where MathJax would be fetched."""
    display = "block" if isinstance(node, nodes.math_block) else "inline"
    formula = convert(node.astext(), display=display)
    translator.body.append(f"<p>{formula}</p>" if display == "block" else formula)
    raise nodes.SkipNode


def link_public_names(app, doctree):
    """A public name in backticks leads to its page, and the Markdown needs no markup for that."""
    linked = nodes.reference | nodes.title | addnodes.pending_xref | addnodes.desc_signature
    for literal in list(doctree.findall(nodes.literal)):
        name = literal.astext().partition("(")[0].rpartition(".")[2]
        if name in PUBLIC and not isinstance(literal.parent, linked):
            link = addnodes.pending_xref(refdomain="py", reftype="obj", reftarget=PUBLIC[name])
            literal.replace_self(link)
            link += literal


def unlink_foreign(app, env, node, text):
    """Inherited docstrings point into scikit-learn's own manual."""
    return text if node.get("refdoc", "").startswith("reference/") else None


def setup(app):
    write_pages(Path(app.srcdir))
    app.add_html_math_renderer("mathml", (write_mathml, None), (write_mathml, None))
    app.connect("doctree-read", link_public_names)
    app.connect("missing-reference", unlink_foreign)

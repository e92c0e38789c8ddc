"""Sphinx's settings. docs/build.py lays out the pages that they apply to."""

from docutils import nodes
from sphinx import addnodes
from sphinx.application import Sphinx

import cfckit

project, release = "cfckit", cfckit.__version__
extensions = ["myst_parser", "sphinx.ext.autodoc", "numpydoc"]
default_role = "py:obj"
myst_heading_anchors = 3
smartquotes = False  # they would turn the -- of a flag into a dash
autodoc_typehints = "none"
autodoc_member_order = "bysource"
toc_object_entries_show_parents = "hide"
numpydoc_show_class_members = False
numpydoc_attributes_as_param_list = True

html_theme = "pydata_sphinx_theme"
html_title = f"cfckit {release}"
html_context = {"default_mode": "auto"}  # light or dark
html_static_path, html_css_files = ["static"], ["manual.css"]
html_copy_source = html_show_copyright = False
html_show_search_summary = False  # a browser does not let one local file fetch another
html_sidebars = {page: [] for page in ("index", "docs/validation", "CHANGELOG", "CONTRIBUTING")}
html_theme_options = {
    "header_links_before_dropdown": 6,
    "footer_start": [],
    "footer_end": [],
    "secondary_sidebar_items": ["page-toc"],
}


def link_public_names(app: Sphinx, page: nodes.document) -> None:
    """Code such as `stats.cluster_test` leads to that name's page, if it has one."""
    for literal in list(page.findall(nodes.literal)):
        name = literal.astext().removeprefix("cfckit.")
        is_linked = isinstance(
            literal.parent, addnodes.pending_xref | nodes.reference | nodes.title
        )
        if "." in literal.astext() and not is_linked and not literal["classes"]:
            place = {"refdomain": "py", "reftype": "obj", "reftarget": f"cfckit.{name}"}
            literal.replace_self(addnodes.pending_xref("", literal.deepcopy(), **place))


def setup(app: Sphinx) -> None:
    app.connect("doctree-read", link_public_names)

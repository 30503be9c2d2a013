"""Sphinx's settings. The source folder is the repository's root, so a page's links also work on a code host."""

import os
import sys
from pathlib import Path

import qsym

sys.path.insert(0, str(Path(__file__).parent / "_ext"))
os.environ["QSYM_PROGRESS"] = "0"

project = "qsym"
release = qsym.__version__
root_doc = "docs/index"
include_patterns = ["docs/*.md", "docs/*/*.md", "notebooks/*.ipynb"]
# Hidden folders are slow to walk, and the explorer shows nothing without a running kernel.
exclude_patterns = [".*", "build", "notebooks/explorer.ipynb"]

extensions = [
    "myst_nb",
    "sphinx.ext.autodoc",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",
    "sphinx_copybutton",
    "figures",
    "layout",
]

myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3
nb_execution_mode = "off"  # the tests compare the notebooks' stored outputs with a fresh run
nb_code_prompt_show = "Show the code"
nb_code_prompt_hide = "Hide the code"

default_role = "py:obj"
autodoc_typehints = "none"
autodoc_member_order = "bysource"
napoleon_google_docstring = False
napoleon_attr_annotations = False
napoleon_use_param = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_title = f"qsym {release}"
html_static_path = ["_static"]
html_css_files = ["manual.css"]
html_copy_source = False
html_show_copyright = False
html_show_search_summary = False  # it fetches each page, which browsers forbid from disk
copybutton_prompt_text = ">>> "

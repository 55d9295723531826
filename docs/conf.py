"""Sphinx settings."""

import xspfcp

project, release = "xspfcp", xspfcp.__version__
author = copyright = "The xspfcp developers"
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
html_theme = "furo"
myst_heading_anchors = 3
autodoc_member_order = "bysource"
autodoc_typehints = "none"
napoleon_use_param = False

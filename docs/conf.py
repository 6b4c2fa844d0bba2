project = "hist-eikos"
author = "The hist-eikos developers"
copyright = "2026, the hist-eikos developers"

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build", "examples"]
myst_heading_anchors = 3
autodoc_default_options = {"members": True}
autodoc_member_order = "bysource"
autodoc_typehints = "none"
html_theme = "furo"
html_title = project

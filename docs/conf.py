import importlib

import vinecens
from sphinx.util import logging

project = "vinecens"
author = "The vinecens developers"
release = vinecens.__version__

extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
exclude_patterns = ["_build"]
myst_enable_extensions = ["dollarmath"]
myst_heading_anchors = 3

default_role = "literal"
autodoc_default_options = {
    "members": True,
    "inherited-members": "object,BaseException,Sequence,tuple",
}
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings give types and shapes in words
napoleon_google_docstring = False
napoleon_use_ivar = True

html_theme = "furo"
html_show_copyright = False


def check_reference(app, environment):
    """Warn unless the reference lists the public names, and those alone."""
    modules = "vinecens", "vinecens.margins", "vinecens.plot", "vinecens.datasets"
    public = {f"{m}.{name}" for m in modules for name in importlib.import_module(m).__all__}
    objects = environment.get_domain("py").objects
    listed = {name for name in objects if name.rpartition(".")[0] in modules}
    for name in sorted(public ^ listed):
        fault = "is missing from api.md" if name in public else "is in api.md but not public"
        logging.getLogger(__name__).warning("%s %s", name, fault)


def skip_protocol(app, what, name, member, skip, options):
    """Leave out the methods of a dependence model that serve the package, and may change."""
    internal = {
        *("bounds", "components", "draw", "evaluate", "evaluator", "flat_params", "joining"),
        *("known_params", "matched", "maximise", "measures", "owners", "parameters"),
        *("sensitivity", "starts", "steps", "title", "totaller", "unfitted"),
    }
    module = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return True if name in internal and module.startswith("vinecens._models") else None


def setup(app):
    app.connect("env-check-consistency", check_reference)
    app.connect("autodoc-skip-member", skip_protocol)

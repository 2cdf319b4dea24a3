"""The site that `make docs` builds. It needs no network, and neither do its pages.

The sources are the whole repository, so that a relative link means the same here as on a code host.
The pages hold no directives: they are added below, as each page is read.
"""

import inspect
import pkgutil
import re
from functools import cached_property
from pathlib import Path
from typing import Any

import hippsyn

project = "hippsyn"
release = hippsyn.__version__
extensions = ["myst_nb", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
root_doc = "docs/index"
include_patterns = ["README.md", "CONTRIBUTING.md", "docs/**"]
exclude_patterns = [".*", "**/.*", "build", "output"]

myst_enable_extensions = ["html_image"]
myst_heading_anchors = 4
smartquotes = False  # they would spoil the YAML and the flags in plain text
nb_execution_mode = "off"  # the notebook is stored with its outputs

default_role = "literal"
add_module_names = False
toc_object_entries = False
autodoc_typehints = "none"  # the docstrings give the types, with their units
autodoc_member_order = "groupwise"
napoleon_custom_sections = [("Attributes", "params_style")]
napoleon_google_docstring = False
napoleon_use_param = napoleon_use_rtype = False

html_theme = "furo"
html_title = f"hippsyn {release}"
html_show_copyright = False
html_sourcelink_suffix = ""  # so that a reader can save the notebook as one
html_static_path = html_css_files = ["site.css"]

# An entry of reference.md: the module, the name, and any methods.
ENTRY = re.compile(r"^`from (\S+) import (\w+)`$(?:\n\nMethods: ([^.]+)\.)?", re.M)


def documented_properties(kind: type) -> list[str]:
    return [
        name
        for name, member in inspect.getmembers_static(kind)
        if isinstance(member, property | cached_property)
        and member.__doc__
        and not name.startswith(("_", "model_"))  # pydantic's
    ]


def with_docstring(entry: re.Match[str]) -> str:
    module, name, methods = entry.groups("")
    item = pkgutil.resolve_name(f"{module}.{name}")
    directive = f".. auto{'class' if inspect.isclass(item) else 'function'}:: {module}.{name}"
    if hasattr(item, "model_fields"):  # until first used, it has its base class's signature
        directive += "(**keys)"
    members = re.findall(r"\w+", methods)
    if inspect.isclass(item) and (members := members + documented_properties(item)):
        directive += f"\n   :members: {', '.join(members)}"
    return f"{entry[0]}\n\n```{{eval-rst}}\n{directive}\n```"


def with_sidebar(front_page: str) -> str:
    """Each section of the front page is a section of the sidebar, with the pages that it lists."""
    for caption, text in re.findall(r"^## (.*)((?:\n(?!## ).*)*)", front_page, re.M):
        if pages := re.findall(r"^(?:\||\d+\.) \[(.+?)\]\((\S+?)\)", text, re.M):
            entries = "\n".join(f"{title} <{path}>" for title, path in pages)
            front_page += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}\n```\n"
    return front_page


def add_directives(app: Any, page: str, source: list[str]) -> None:
    if page == root_doc:
        source[0] = with_sidebar(source[0])
    elif page == "docs/reference":
        source[0] = ENTRY.sub(with_docstring, source[0])


def give_no_type(app: Any, what: str, name: str, item: Any, options: Any, lines: list[str]) -> None:
    """Napoleon would take all before the first colon of a property's docstring for its type."""
    if what == "property" and lines:
        lines[0] = f": {lines[0]}"


def lead_to_front_page(app: Any, error: Exception | None) -> None:
    redirect = f'<!doctype html><meta http-equiv="refresh" content="0; url={root_doc}.html">\n'
    Path(app.outdir, "index.html").write_text(redirect, "utf-8")


def setup(app: Any) -> None:
    app.connect("source-read", add_directives)
    app.connect("autodoc-process-docstring", give_no_type, priority=400)  # before Napoleon
    app.connect("build-finished", lead_to_front_page)

"""Sphinx's settings. The source is the whole repository, so links work there as on the site."""

import shutil
from pathlib import Path

from sphinx.application import Sphinx

from docs.scripts import reference

CONTENTS = {
    "Tasks": ("forecast", "plan", "target", "idea", "check"),
    "Look up": ("scenarios", "keys", "files", "results", "api", "model", "methods", "hunder"),
    "More": ("parasite", "speed", "development", "../CHANGELOG"),
}

project = html_title = "trout-ibm"
extensions = ["myst_nb", "sphinx.ext.autodoc"]
root_doc = "README"
include_patterns = ["README.md", "CHANGELOG.md", "docs/*.md", "docs/*.ipynb"]
exclude_patterns = [".*", "build", "results"]

smartquotes = False  # or --set would become a dash
myst_heading_anchors = 3
nb_execution_mode = "force"
nb_execution_timeout = 600
nb_execution_raise_on_error = True
nb_output_stderr = "remove"

add_module_names = False
default_role = "code"  # so that a docstring's `name` is code, as in Markdown
autodoc_member_order = "bysource"
autodoc_typehints = "none"  # the docstrings say it more plainly
toc_object_entries_show_parents = "hide"

html_theme = "furo"
html_static_path = ["site.css"]
html_css_files = ["site.css"]
html_show_copyright = html_show_sourcelink = False


def add_generated_parts(app: Sphinx, page: str, source: list[str]) -> None:
    if page == root_doc:
        for caption, names in CONTENTS.items():
            entries = "".join(f"docs/{name}\n" for name in names)
            source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n\n{entries}```\n"
    elif page == "docs/api":
        source[0] = reference.filled(source[0])


def add_index(app: Sphinx, failure: Exception | None) -> None:
    if not failure:
        shutil.copy(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.connect("source-read", add_generated_parts)
    app.connect("autodoc-process-docstring", reference.amend)
    app.connect("build-finished", add_index)

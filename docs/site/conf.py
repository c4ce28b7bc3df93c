"""Sphinx's settings. Its source folder is the checkout, so the pages' own links work."""

import re
import shutil
from pathlib import Path
from typing import Any

from docutils import nodes
from latex2mathml.converter import convert
from sphinx.application import Sphinx
from sphinx.errors import ExtensionError

project = html_title = "twowh-pyomo"
root_doc = "README"
include_patterns = ["README.md", "docs/*.md", "docs/site/*.rst"]
exclude_patterns = [".*"]
extensions = ["myst_parser", "sphinx.ext.autodoc", "sphinx.ext.napoleon"]
myst_fence_as_directive = ["math"]
myst_heading_anchors = 4
default_role = "code"  # docstrings use Markdown's backticks
smartquotes = add_module_names = html_show_copyright = html_copy_source = False
python_maximum_signature_line_length = 90
python_use_unqualified_type_names = True
toc_object_entries_show_parents = "hide"
html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_math_renderer = "mathml"

_CONTENTS = {
    "Start": "install tutorial",
    "Models": "model variants formulas production plans papers orders reordering",
    "Pyomo": "embedding examples host-solver solver-plugin",
    "Reference": "api site/docstrings commands file-formats sales glossary",
    "Evidence": "corrections proofs benchmarks",
    "Project": "contributing",
}
#: The converter spaces these as relations only under their LaTeX names.
_RELATIONS = str.maketrans({"≥": r"\ge ", "≤": r"\le "})
_API = Path(__file__).parents[1].joinpath("api.md").read_text("utf-8")
#: In running text the pages write t_w and e^(−x), which read well as plain Markdown too.
_SCRIPT = re.compile(
    r"(?<=[^\W\d_])(?<![A-Za-z_]{2})_(?P<low>[A-Za-zα-ω]|\d+|min|switch)(?![A-Za-z_])"
    r"|\^\((?P<power>(?:[^()]|\([^()]*\))*)\)|\^(?P<digits>\d+)"
)


def _add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    for caption, pages in _CONTENTS.items() if page == root_doc else ():
        lines = "".join(f"docs/{name}\n" for name in pages.split())
        source[0] += f"\n```{{toctree}}\n:hidden:\n:caption: {caption}\n{lines}```\n"


def _write_mathml(writer: Any, formula: nodes.math | nodes.math_block) -> None:
    """Browsers draw MathML themselves, so the site needs no script from elsewhere."""
    latex = formula.astext().translate(_RELATIONS)
    mathml = convert(latex, display="inline" if isinstance(formula, nodes.math) else "block")
    if unknown := re.search(r"\\\w+", mathml):
        raise ExtensionError(f"{unknown[0]} is not understood in the formula {latex}")
    writer.body.append(mathml)
    raise nodes.SkipNode


def _with_scripts(text: str) -> list[nodes.Node]:
    if not (found := _SCRIPT.search(text)):
        return [nodes.Text(text)]
    script = nodes.subscript() if found["low"] else nodes.superscript()
    script += _with_scripts(found["low"] or found["power"] or found["digits"])
    return [nodes.Text(text[: found.start()]), script, *_with_scripts(text[found.end() :])]


def _set_scripts(app: Sphinx, page: nodes.document) -> None:
    for text in list(page.findall(nodes.Text)):
        if isinstance(text.parent, nodes.paragraph | nodes.strong | nodes.emphasis):
            text.parent.replace(text, _with_scripts(text.astext()))


def _is_internal(app: Sphinx, kind: str, name: str, *_: Any) -> bool | None:
    """Only what the page of the API names is promised. None leaves the choice to Sphinx."""
    return None if re.search(rf"[`.]{name}\b", _API) else True


def _copy_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None:
        shutil.copy(Path(app.outdir, f"{root_doc}.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> None:
    app.add_html_math_renderer("mathml", (_write_mathml, None), (_write_mathml, None))
    app.connect("source-read", _add_contents)
    app.connect("doctree-read", _set_scripts)
    app.connect("autodoc-skip-member", _is_internal)
    app.connect("build-finished", _copy_front_page)

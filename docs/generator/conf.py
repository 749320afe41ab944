"""Sphinx's settings for `make docs`.

The source folder is the repository, so that a relative link means the same here as there.
"""

import re
import sys
from pathlib import Path
from typing import Any

from sphinx.application import Sphinx

sys.path.insert(0, str(Path(__file__).parent))

from command_reference import command_reference
from config_reference import config_reference
from python_reference import python_reference

# A page that does not exist is skipped, and one that is not listed goes under "More".
NAVIGATION = {
    "Tutorials": "tutorials/first-score tutorials/adapting tutorials/why-it-fails "
    "tutorials/stream tutorials/own-fridge",
    "The benchmark": "task scoring tracks large-fleets controlled-experiments intervals prognosis",
    "Results": "leaderboard large results reporting",
    "Data": "dataset stream datasheet simulator household reality",
    "Models": "networks transfer add-a-model models fridgenet card experiment speed",
    "Your own fridge": "import monitor",
    "Reference": "reference/python reference/commands reference/config glossary",
    "Project": "architecture contributing",
}
MODEL_CARD = "baselines/fridgebaselines/pretrained/README"
OUTSIDE_DOCS = {
    "card": MODEL_CARD,
    "results": "experiments/leaderboard/leaderboard",
    "large": "experiments/leaderboard/large/leaderboard",
    "contributing": "CONTRIBUTING",
}
TITLES = {
    OUTSIDE_DOCS["large"]: "Results on large fleets",
    OUTSIDE_DOCS["results"]: "Results on the paper's fleet and households",
}
GENERATED = {
    "docs/reference/python": python_reference,
    "docs/reference/commands": command_reference,
    "docs/reference/config": config_reference,
}

project = html_title = "fridgebench"
extensions = ["myst_parser"]
root_doc = "docs/index"
include_patterns = [
    "docs/**",
    "README.md",
    "CONTRIBUTING.md",
    "experiments/leaderboard/**",
    "experiments/results/*.md",
    f"{MODEL_CARD}.md",
]
exclude_patterns = [".*", "data", "outputs", "multirun", "site", "tests", "docs/generator"]
myst_heading_anchors = 4
smartquotes = False  # it would turn a flag's two hyphens into a dash
highlight_language = "text"
maximum_signature_line_length = 70
add_module_names = False
toc_object_entries = False

html_theme = "furo"
html_static_path = ["static"]
html_css_files = ["manual.css"]
html_extra_path = ["top"]
html_copy_source = html_show_copyright = html_use_index = html_domain_indices = False
html_show_search_summary = False  # summaries are fetched, which file:// does not allow


def complete_page(app: Sphinx, name: str, source: list[str]) -> None:
    if name == root_doc:
        source[0] += navigation(app.env.found_docs - {root_doc, "README"})
    elif name == "README":  # built only so that its links are checked
        source[0] = "---\norphan: true\nno-search: true\n---\n" + source[0]
    elif name in GENERATED:
        source[0] = re.sub(r"(?m)^\*`make docs` lists .*\*$", "", source[0]) + GENERATED[name]()


def navigation(pages: set[str]) -> str:
    sections = {
        caption: [OUTSIDE_DOCS.get(name, f"docs/{name}") for name in names.split()]
        for caption, names in NAVIGATION.items()
    }
    sections["More"] = sorted(pages.difference(*sections.values()))
    trees = []
    for caption, names in sections.items():
        entries = [
            f"{TITLES[name]} </{name}>" if name in TITLES else f"/{name}"
            for name in names
            if name in pages
        ]
        if entries:
            trees += ["", "```{toctree}", ":hidden:", f":caption: {caption}", *entries, "```"]
    return "\n".join(trees)


def open_linked_pages(app: Sphinx, name: str, template: str, context: Any, tree: Any) -> None:
    """A link to an HTML file opens it, where Sphinx would offer it as a download."""
    if "body" in context:
        context["body"] = re.sub(r' download=""(?= href="[^"]+\.html")', "", context["body"])


def setup(app: Sphinx) -> None:
    app.connect("source-read", complete_page)
    app.connect("html-page-context", open_linked_pages)

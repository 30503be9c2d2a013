"""What the site needs and plain Markdown does not: a sidebar, folded code in reports, and the commands' help."""

import json
import re
import subprocess
import sys

from docutils import nodes
from docutils.parsers.rst import Directive

from qsym.report import catalog


def add_sidebar(app, docname, source):
    """Each section of the front page is a section of the sidebar, with the pages that its items start with."""
    if docname != app.config.root_doc:
        return
    trees = []
    for section in source[0].split("\n## ")[1:]:
        pages = re.findall(r"^- \[([^]]+)\]\(([^)]+)\)", section, re.MULTILINE)
        entries = [f"{title} <{path}>" for title, path in pages]
        trees += ["", "```{toctree}", ":hidden:", f":caption: {section.splitlines()[0]}", *entries, "```"]
    source[0] += "\n".join(trees)


def fold_code(app, docname, source):
    """A report is read for its results; only its parameters stay open."""
    if docname not in {f"notebooks/{name}" for name in catalog.reports()}:
        return
    notebook = json.loads(source[0])
    for cell in notebook["cells"]:
        if cell["cell_type"] == "code" and "parameters" not in cell["metadata"].setdefault("tags", []):
            cell["metadata"]["tags"].append("hide-input" if cell["outputs"] else "remove-cell")
    source[0] = json.dumps(notebook)


class Command(Directive):
    """What qsym prints for these arguments."""

    required_arguments = 1
    final_argument_whitespace = True

    def run(self):
        printed = subprocess.check_output([sys.executable, "-m", "qsym", *self.arguments[0].split()], encoding="utf-8")
        return [nodes.literal_block(printed, printed, language="text")]


def add_entrance(app, error):
    if error is None:
        front = f"{app.config.root_doc}.html"
        page = f'<!doctype html><meta http-equiv="refresh" content="0; url={front}"><a href="{front}">qsym</a>\n'
        (app.outdir / "index.html").write_text(page, encoding="utf-8")


def setup(app):
    app.connect("source-read", add_sidebar)
    app.connect("source-read", fold_code)
    app.connect("build-finished", add_entrance)
    app.add_directive("qsym", Command)

"""Runs a page's Python blocks, and puts each picture where the page has ``<!-- figure: what it shows -->``.

The pictures are kept until the page's code, qsym or matplotlib changes.
"""

import functools
import hashlib
import os
import re
import subprocess
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

PYTHON = re.compile(r"^```python\n(.*?)^```", re.DOTALL | re.MULTILINE)
FIGURE = re.compile(r"^<!-- figure: (.*) -->$", re.MULTILINE)


def draw(page, folder):
    import matplotlib.pyplot as plt

    namespace, count = {}, 0
    for code in PYTHON.findall(page.read_text(encoding="utf-8")):
        exec(code, namespace)
        for number in plt.get_fignums():
            plt.figure(number).savefig(folder / f"{page.stem}-{count}.png", dpi=150, bbox_inches="tight")
            count += 1
        plt.close("all")


@functools.cache
def fingerprint(root):
    sources = [Path(__file__), *sorted((root / "qsym").rglob("*.py"))]
    return version("matplotlib").encode() + b"".join(path.read_bytes() for path in sources)


def pictures(app, page, text):
    key = hashlib.sha256(fingerprint(app.srcdir) + repr([page.stem, *PYTHON.findall(text)]).encode()).hexdigest()
    folder = app.outdir.parent / "figures" / key[:16]
    if not folder.exists():
        folder.parent.mkdir(exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as work:
            drawn = Path(work) / "drawn"
            drawn.mkdir()
            environment = os.environ | {"MPLBACKEND": "agg"}
            command = [sys.executable, __file__, page, drawn]
            subprocess.run(command, cwd=work, env=environment, stdout=subprocess.DEVNULL, check=True)
            drawn.rename(folder)
    return [folder / f"{page.stem}-{count}.png" for count in range(len(list(folder.iterdir())))]


def add_figures(app, docname, source):
    page, text = Path(app.env.doc2path(docname)), source[0]
    if not (wanted := len(FIGURE.findall(text))):
        return
    found = pictures(app, page, text)
    if len(found) != wanted:
        raise ValueError(f"{page} has places for {wanted} figures, but its code draws {len(found)}")
    paths = (Path(os.path.relpath(path, page.parent)).as_posix() for path in found)
    source[0] = FIGURE.sub(lambda place: f"![{place[1]}]({next(paths)})", text)


def setup(app):
    app.connect("source-read", add_figures)


if __name__ == "__main__":
    draw(*map(Path, sys.argv[1:]))

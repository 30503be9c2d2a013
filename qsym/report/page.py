"""An executed notebook as one HTML page: prose and results, no code, and nothing fetched from the network."""

import base64
import html
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import matplotlib
from fontTools import subset, ttLib
from latex2mathml.converter import convert
from nbconvert.filters.markdown_mistune import IPythonRenderer, MarkdownWithMath

from qsym._helpers.version import __version__

_SCRIPT_SHIFTS = {"SubscriptShiftDown": 0.22, "SubSuperscriptGapMin": 0.15}  # in em
_STYLE = """
body { max-width: 46rem; margin: 2.5rem auto; padding: 0 1rem; color: #1a1a1a; background: white;
       font: 1.05rem/1.55 Georgia, "Times New Roman", serif; overflow-wrap: break-word; }
h1, h2, h3, table, footer, .caption, .note { font-family: system-ui, sans-serif; }
h1 { font-size: 1.7rem; line-height: 1.25; }
h2 { font-size: 1.25rem; margin-top: 2.4rem; }
.anchor-link { display: none; }
img { display: block; max-width: 100%; margin: 1.4rem auto 0.4rem; zoom: 1.25; }
.wide { overflow-x: auto; margin: 1rem 0; }
table { border-collapse: collapse; font-size: 0.85rem; margin: auto; font-variant-numeric: tabular-nums; }
caption { caption-side: bottom; padding-top: 0.5rem; color: #444; text-align: left; }
th { border-bottom: 1.5px solid #333; }
td { border-bottom: 1px solid #ddd; vertical-align: top; }
th, td { padding: 0.25rem 0.7rem; }
math { font-family: "qsym math", math; font-size: 0.92em; }
mi { text-transform: none; }
mi.variable { font-family: "qsym math italic", math; }
math[display=block] { margin: 1rem 0; overflow-x: auto; overflow-y: hidden; padding: 0.2rem; }
code { font-size: 0.85em; }
.caption { font-size: 0.88rem; color: #444; margin: 0 1.5rem 1.6rem; }
.note { font-size: 0.85rem; white-space: pre-wrap; border-left: 3px solid #E69F00; padding-left: 0.8rem; }
.warning { font-family: system-ui, sans-serif; background: #FDF0E6; border-left: 5px solid #D55E00; padding: 0.8rem; }
footer { margin-top: 3rem; font-size: 0.8rem; color: #666; }
"""


class _Renderer(IPythonRenderer):
    """Typesets mathematics now, as MathML, where nbconvert would leave it to a script."""

    def inline_math(self, body: str) -> str:
        return convert(body)

    def block_math(self, body: str) -> str:
        return convert(body, display="block")


def _markdown(source: str) -> str:
    return MarkdownWithMath(renderer=_Renderer(escape=False)).render(source)


def _output(output: Any) -> str:
    if output.output_type == "stream":
        return f'<p class="note">{html.escape(output.text)}</p>'
    data = output.get("data", {})
    alternative = html.escape(data.get("text/plain", "").strip("<>"))
    if "image/svg+xml" in data:
        picture = base64.b64encode(data["image/svg+xml"].encode()).decode()
        return f'<img alt="{alternative}" src="data:image/svg+xml;base64,{picture}">'
    if "image/png" in data:
        return f'<img alt="{alternative}" src="data:image/png;base64,{data["image/png"]}">'
    if "text/html" in data:
        return f'<div class="wide">{data["text/html"]}</div>' if "<table" in data["text/html"] else data["text/html"]
    if "text/latex" in data:
        return convert(data["text/latex"].strip("$").removeprefix(r"\displaystyle"), display="block")
    return f"<pre>{html.escape(data.get('text/plain', ''))}</pre>"


def _parts(notebook: Any) -> Iterator[str]:
    for cell in notebook.cells:
        if cell.cell_type == "markdown":
            yield _markdown(cell.source)
        yield from map(_output, cell.get("outputs", ()))


def _with_fonts(body: str) -> tuple[str, str]:
    """The body with its variables marked, and the fonts of its mathematics as CSS.

    Brackets and roots stretch only in a font made for that, which few machines have. matplotlib brings one.
    """
    body = re.sub(r"<mi>(&#\w+;|\w)</mi>", r'<mi class="variable">\1</mi>', body)
    letters, rules = html.unescape("".join(re.findall(r"<math\b.*?</math>", body, re.DOTALL))) + "√", []
    for family, file in (("qsym math", "DejaVuSerif.ttf"), ("qsym math italic", "DejaVuSerif-Italic.ttf")):
        with ttLib.TTFont(Path(matplotlib.get_data_path(), "fonts", "ttf", file), recalcTimestamp=False) as font:
            subsetter = subset.Subsetter(subset.Options(hinting=False, name_IDs=["*"], drop_tables=["FFTM"]))
            subsetter.populate(text=letters)
            subsetter.subset(font)
            for constant, share in _SCRIPT_SHIFTS.items() if "MATH" in font else ():
                getattr(font["MATH"].table.MathConstants, constant).Value = round(share * font["head"].unitsPerEm)
            font.flavor = "woff"
            font.save(content := io.BytesIO())
        data = base64.b64encode(content.getvalue()).decode()
        rules.append(f'@font-face {{ font-family: "{family}"; src: url(data:font/woff;base64,{data}); }}')
    return body, "\n".join(rules)


def render(notebook: Any, name: str, title: str) -> str:
    body, fonts = _with_fonts("\n".join(_parts(notebook)))
    return f"""<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>{html.escape(title)}</title>
<style>{fonts}{_STYLE}</style>
</head>
<body>
{body}
<footer>Made with qsym {__version__}. The code is in {name}.ipynb and the data in {name}.nc and {name}.csv.</footer>
</body>
</html>
"""

"""The notebooks that ship with qsym. A report is one that has a `parameters` cell."""

import ast
import json
import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qsym._helpers import checks


def notebook_folder() -> Path:
    """Inside the package once it is installed from a wheel; beside it in a checkout."""
    package = Path(__file__).parents[1]
    return package / "notebooks" if (package / "notebooks").is_dir() else package.parent / "notebooks"


def assignments(source: str) -> dict[str, Any]:
    """The names that a cell of plain assignments sets, with their values as syntax."""
    statements = (node for node in ast.parse(source).body if isinstance(node, ast.Assign))
    return {ast.unparse(node.targets[0]): node.value for node in statements}


@dataclass(frozen=True)
class Report:
    name: str
    path: Path
    title: str
    defaults: dict[str, Any]


def reports() -> dict[str, Report]:
    found = {}
    for path in sorted(notebook_folder().glob("*.ipynb")):
        cells = json.loads(path.read_text(encoding="utf-8"))["cells"]
        title = "".join(cells[0]["source"]).splitlines()[0].lstrip("# ")
        for cell in cells:
            if "parameters" in cell["metadata"].get("tags", ()):
                values = assignments("".join(cell["source"]))
                defaults = {name: ast.literal_eval(value) for name, value in values.items()}
                found[path.stem] = Report(path.stem, path, title, defaults)
    return found


def find_report(name: str) -> Report:
    if name not in (known := reports()):
        raise ValueError(checks.unknown("report", name, known))
    return known[name]


def copy_notebooks(folder: Path) -> dict[Path, bool]:
    """Copy every notebook that `folder` lacks. Tells for each whether it was written."""
    folder.mkdir(parents=True, exist_ok=True)
    written = {}
    for source in sorted(notebook_folder().glob("*.ipynb")):
        target = folder / source.name
        try:
            with target.open("xb") as copy, source.open("rb") as original:
                shutil.copyfileobj(original, copy)
            written[target] = True
        except FileExistsError:
            written[target] = False
        except OSError:
            target.unlink(missing_ok=True)  # half a notebook would be taken for the user's own next time
            raise
    return written

"""The project as a whole: its recipes, its layers and its manual."""

import ast
import doctest
import importlib
import re
import subprocess
import sys
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import yaml

import qsym
from qsym._helpers.moved import MOVED

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
SOURCES = sorted((ROOT / "qsym").rglob("*.py"))
LAYERS = [
    {"_helpers", "errors"},
    {"genomes"},
    {"karyotype", "cells"},
    {"model"},
    {"schedule"},
    {"provenance"},
    {"symbolic"},
    {"numeric", "simulation"},
    {"decay", "sweeps", "storage"},
    {"fitting"},
    {"plot"},
    {"report", "explorer"},
    {"cli"},
    {"__init__", "__main__"},
]


def imports(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def part_of(module):
    """One helper describes models, and so stands above them."""
    return "provenance" if "provenance" in module else module[1]


def test_imports_flow_one_way():
    depth = {part: i for i, layer in enumerate(LAYERS) for part in layer}
    for path in SOURCES:
        part, names = part_of(path.relative_to(ROOT).with_suffix("").parts), list(imports(path))
        used = {part_of(name.split(".")) for name in names if name.startswith("qsym.")} - {part}
        assert all(depth[other] < max(depth[part], 1) for other in used), path
        libraries = {name.split(".")[0] for name in names}
        assert part != "symbolic" or not libraries & {"numpy", "scipy", "numba"}, path
        assert part != "simulation" or not ("symbolic" in used or "sympy" in libraries), path


def test_a_question_passes_through_numeric_once():
    order = [
        "formulas",
        "linear",
        "logarithms",
        "series",
        "substochastic",
        "division",
        "course",
        "closed_form",
        "whole",
        "factored",
        "solvers",
        "api",
        "__init__",
    ]
    for path in (ROOT / "qsym" / "numeric").rglob("*.py"):
        part = path.relative_to(ROOT / "qsym" / "numeric").parts[0].removesuffix(".py")
        used = {name.split(".")[2] for name in imports(path) if name.startswith("qsym.numeric.")}
        assert all(order.index(other) <= order.index(part) for other in used), path


@pytest.mark.parametrize("old", MOVED)
def test_a_released_module_imports_under_its_old_name(old):
    package, _, name = old.rpartition(".")
    assert importlib.import_module(old) is sys.modules[MOVED[old]] is getattr(sys.modules[package], name)


def test_importing_qsym_loads_no_slow_library():
    script = "import sys, qsym; print(*{'sympy', 'numba', 'scipy', 'xarray', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script]).strip() == b""


def test_the_conda_recipe_is_in_step_with_pyproject():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    extras = project["optional-dependencies"]
    wanted = [*project["dependencies"], *extras["lab"], *extras["cluster"], *extras["test"]]
    *packages, by_pip = yaml.safe_load((ROOT / "environment.yml").read_text())["dependencies"]
    assert sorted(packages) == sorted([f"python{project['requires-python']}", "pip", *wanted])
    assert by_pip == {"pip": ["--editable ."]}


def test_the_citation_has_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text(encoding="utf-8"))["version"] == qsym.__version__


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_the_examples_run_and_print_what_the_page_says(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    text, namespace = page.read_text(encoding="utf-8"), {}
    for code in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(code, namespace)
        printed = capsys.readouterr().out.splitlines()
        for claim in re.findall(r"^print\(.*\)  # (.*)$", code, re.MULTILINE):
            assert any(line.startswith(claim.removesuffix("…")) for line in printed), (claim, printed)
    plt.close("all")
    for link in re.findall(r"\]\((?!https?:)([^)#]+)", text):
        assert (page.parent / link).exists(), link


def test_the_api_page_names_everything_public():
    page = (ROOT / "docs" / "reference" / "index.md").read_text(encoding="utf-8")
    public = {*qsym.__all__, *qsym.symbolic.__all__, *qsym.plot.__all__, *qsym.numeric.__all__}
    assert {name for name in public if not re.search(rf"[`.]{name}\b", page)} == set()


def test_the_manual_lists_the_same_misprints():
    page = (ROOT / "docs" / "theory" / "model.md").read_text(encoding="utf-8")
    assert [row for row in qsym.symbolic.MISPRINTS.rows if f"| {' | '.join(row)} |" not in page] == []


def test_the_docstring_examples():
    with_examples = [path for path in SOURCES if ">>>" in path.read_text(encoding="utf-8")]
    modules = [importlib.import_module(".".join(p.relative_to(ROOT).with_suffix("").parts)) for p in with_examples]
    assert {doctest.testmod(module).failed for module in modules} == {0}

"""Change `qsym/symbolic` in one small way at a time, and list the changes that nothing notices.

A change is another operator or whole number, two neighbouring arguments swapped, or one argument dropped. A mutant
meets the proofs that run its line, and then the tests of the operators and the docstrings' examples. No file is
changed. Give module names, such as ``fitness``, to mutate those alone. It needs a system with ``fork``.
"""

import ast
import contextlib
import doctest
import importlib.machinery
import io
import multiprocessing
import os
import resource
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path
from types import CodeType
from typing import Any

import pytest
import sympy  # noqa: F401  loaded once, before the forks

ROOT = Path(__file__).resolve().parents[1]
FOLDER = ROOT / "qsym" / "symbolic"
ACCEPTED = Path(__file__).with_name("equivalent-mutants.txt")
SECONDS, BYTES = 90, 4 * 10**9
SWAPS = {
    ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult, ast.Pow: ast.Mult, ast.USub: ast.UAdd,
    ast.Eq: ast.NotEq, ast.NotEq: ast.Eq, ast.Lt: ast.LtE, ast.LtE: ast.Lt, ast.Gt: ast.GtE, ast.GtE: ast.Gt,
    ast.And: ast.Or, ast.Or: ast.And,
}  # fmt: skip
NAMES = {"all": "any", "any": "all", "min": "max", "max": "min"}

Mutant = tuple[Path, int, str, str]
"""The file, the line, the change in words, and the changed source."""


def nodes(node: ast.AST) -> Iterator[Any]:
    """All but annotations, decorators, messages and named limits."""
    is_limit = isinstance(node, ast.Assign) and "MAX_" in ast.unparse(node.targets[0])
    if not (is_limit or isinstance(node, ast.Raise | ast.JoinedStr)):
        yield node
        for field, value in ast.iter_fields(node):
            if field not in ("annotation", "returns", "decorator_list"):
                for child in value if isinstance(value, list) else [value]:
                    yield from nodes(child) if isinstance(child, ast.AST) else ()


def changes(node: Any) -> Iterator[tuple[str, Any]]:
    if type(getattr(node, "op", None)) in SWAPS:
        yield "op", SWAPS[type(node.op)]()
    if isinstance(node, ast.Compare):
        for i, op in enumerate(node.ops):
            if type(op) in SWAPS:
                yield "ops", [*node.ops[:i], SWAPS[type(op)](), *node.ops[i + 1 :]]
    if isinstance(node, ast.Constant) and type(node.value) is int:
        yield "value", node.value + 1
    if isinstance(node, ast.Name) and node.id in NAMES:
        yield "id", NAMES[node.id]


def argument_changes(call: ast.Call) -> Iterator[tuple[str, Any, str]]:
    """The field, its new value and the change in words. A call is often too long to be told by how it starts."""
    given = call.args
    for i in range(len(given) - 1):
        left, right = ast.unparse(given[i]), ast.unparse(given[i + 1])
        if left != right:
            yield "args", [*given[:i], given[i + 1], given[i], *given[i + 2 :]], f"swap arguments {i + 1} and {i + 2}"
    for i in range(len(given)):
        yield "args", [*given[:i], *given[i + 1 :]], f"drop argument {i + 1}"
    for keyword in call.keywords:
        # zip's `strict` only guards against a slip elsewhere, so dropping it never alters a result.
        if keyword.arg != "strict":
            others = [other for other in call.keywords if other is not keyword]
            yield "keywords", others, f"drop {keyword.arg or ast.unparse(keyword)}"


def mutants(path: Path) -> Iterator[Mutant]:
    source = path.read_text(encoding="utf-8")
    tree = ast.parse(source)
    for node in list(nodes(tree)):
        edits = argument_changes(node) if isinstance(node, ast.Call) else ((*each, "") for each in changes(node))
        for field, new, told in edits:
            old = getattr(node, field)
            setattr(node, field, new)
            line = source.splitlines()[node.lineno - 1]
            start = len(line.encode()[: node.col_offset].decode().lstrip())
            change = f"{told} of {ast.unparse(node.func)[-40:]}" if told else ast.unparse(node)[:60]
            words = f"{path.stem}: {line.strip()}  @{start} → {change}"
            yield path, node.lineno, words, ast.unparse(tree)
            setattr(node, field, old)


def lines_run(index: int) -> tuple[float, set[tuple[str, int]]]:
    """How long a proof takes, and the lines that it runs."""
    lines = set()

    def trace(frame: Any, *_: Any) -> Any:
        if frame.f_code.co_filename.startswith(str(FOLDER)):
            lines.add((frame.f_code.co_filename, frame.f_lineno))
            return trace
        return None

    sys.settrace(trace)
    from qsym.symbolic.proofs import _PROOFS

    began = time.process_time()
    if not _PROOFS[index]():
        raise RuntimeError(f"proof {index} fails before any change")
    sys.settrace(None)
    return time.process_time() - began, lines


def count_proofs(_: int) -> int:
    from qsym.symbolic.proofs import _PROOFS

    return len(_PROOFS)


def fate(job: tuple[Mutant, list[int]]) -> tuple[str, str]:
    """The mutant's words, and what noticed it. It runs in a process of its own."""
    (path, _, words, source), proofs = job
    load = importlib.machinery.SourceFileLoader.get_code

    def get_code(loader: Any, name: str) -> CodeType | None:
        return compile(source, path, "exec") if Path(loader.path) == path else load(loader, name)

    importlib.machinery.SourceFileLoader.get_code = get_code
    resource.setrlimit(resource.RLIMIT_DATA, (BYTES, BYTES))
    # The limit is on processor time, or a busy machine would pass for a test that noticed.
    signal.signal(signal.SIGPROF, signal.default_int_handler)
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    with contextlib.suppress(BaseException), contextlib.redirect_stdout(io.StringIO()):
        noticed = "proofs"
        from qsym.symbolic.proofs import _PROOFS

        if all(_PROOFS[index]() for index in proofs):
            noticed = "tests"
            tests = [str(ROOT / "tests" / "symbolic" / "test_operators.py"), "-x", "-p", "no:cacheprovider"]
            if not doctest.testmod(sys.modules[f"qsym.symbolic.{path.stem}"]).failed and pytest.main(tests) == 0:
                noticed = "nothing"
    return words, noticed


def main(names: list[str]) -> int:
    paths = [path for path in sorted(FOLDER.glob("*.py")) if path.stem in names or not names]
    if not paths:
        raise SystemExit(f"qsym/symbolic has no module named {' or '.join(names)}")
    accepted = set(ACCEPTED.read_text(encoding="utf-8").splitlines())
    os.environ["QSYM_PROGRESS"] = "0"
    with multiprocessing.get_context("fork").Pool(maxtasksperchild=1) as pool:
        # Tests that cannot run would seem to notice every mutant.
        unchanged = (paths[0], 0, "no change", paths[0].read_text(encoding="utf-8"))
        if pool.apply(fate, [(unchanged, [])])[1] != "nothing":
            raise RuntimeError("the tests fail before any change")
        traces = pool.map(lines_run, range(pool.apply(count_proofs, [0])), 1)
        quickest = sorted(range(len(traces)), key=lambda index: traces[index][0])
        jobs = [
            (mutant, [index for index in quickest if (str(path), mutant[1]) in traces[index][1]])
            for path in paths
            for mutant in mutants(path)
        ]
        tally = {"proofs": 0, "tests": 0, "known to be equivalent": 0, "nothing": 0}
        for words, noticed in pool.imap(fate, jobs):
            tally["known to be equivalent" if noticed == "nothing" and words in accepted else noticed] += 1
            if noticed == "nothing" and words not in accepted:
                print(words, flush=True)
    print(f"{len(jobs)} mutants, by what noticed them: {tally}")
    return int(tally["nothing"] > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))

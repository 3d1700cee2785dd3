import ast
import re

import pytest

from adaptive_therapy.support.runtime import sources


def needed(code, **options):
    files = sources.needed_by(code.encode(), **options)
    return {path.relative_to(sources.PACKAGE).as_posix() for path in files}


def test_imports_are_followed_through_modules_and_into_functions():
    found = needed("def f():\n    from adaptive_therapy.game import methods")
    assert {"game/mesh_scheme/relaxation.py", "game/problem.py", "support/runtime/jit.py"} <= found
    assert not any(name.startswith(("support/plots", "control/run")) for name in found)


def test_the_public_names_lead_to_the_plots_only_for_code_that_draws():
    code = "import adaptive_therapy as at"
    assert "game/planning/switching_times.py" in needed(code)
    assert "support/plots/style.py" not in needed(code)
    assert {"support/plots/style.py", "support/plots/style.mplstyle"} <= needed(code, drawing=True)


def parsed_imports(node, drawing):
    if isinstance(node, ast.Import):
        yield from (sources.file_of(alias.name) for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        for alias in node.names:
            yield sources.file_of(f"{node.module}.{alias.name}") or sources.file_of(node.module)
    elif drawing or not (isinstance(node, ast.FunctionDef) and re.match("_?plot", node.name)):
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):
                yield from parsed_imports(child, drawing)


@pytest.mark.parametrize("drawing", [False, True])
def test_the_patterns_find_what_pythons_parser_does(root, drawing):
    odd = b"if 1: import os, adaptive_therapy.errors as e; from adaptive_therapy import \\\n checks"
    files = [*sources.PACKAGE.rglob("*.py"), *root.glob("workflow/scripts/*.py")]
    for code in (odd, *(path.read_bytes() for path in files)):
        expected = set(filter(None, parsed_imports(ast.parse(code), drawing)))
        assert set(sources._imports(code, drawing)) == expected, code[:80]

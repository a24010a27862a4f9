"""The package's top-level parts import one another with no circle."""

import ast
from collections import defaultdict
from graphlib import TopologicalSorter
from importlib.util import resolve_name
from pathlib import Path

import halopeel

PACKAGE = Path(halopeel.__file__).parent


def imported_names(file):
    """In full, wherever the import stands: in a function, or under TYPE_CHECKING."""
    package = ".".join(file.relative_to(PACKAGE.parent).parent.parts)
    for node in ast.walk(ast.parse(file.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            module = resolve_name("." * node.level + (node.module or ""), package)
            yield from (f"{module}.{alias.name}" for alias in node.names)


def imports_by_part():
    parts = {path.stem for path in PACKAGE.iterdir()}
    imports = defaultdict(set)
    for file in PACKAGE.rglob("*.py"):
        importer = file.relative_to(PACKAGE).parts[0].removesuffix(".py")
        for name in imported_names(file):
            package, part, *_ = [*name.split("."), None]
            if package == "halopeel" and part != importer:
                imports[importer].add(part if part in parts else "__init__")
    return imports


def test_there_is_no_circle():
    imports = imports_by_part()
    assert "report" in imports["results"]  # which only a function imports
    TopologicalSorter(imports).prepare()  # its error names the circle

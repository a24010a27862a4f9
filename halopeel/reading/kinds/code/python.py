"""One form for Python that differs only in names, comments, annotations or layout."""

import ast

_FUNCTIONS = (ast.FunctionDef, ast.AsyncFunctionDef)
_DEFINITIONS = (*_FUNCTIONS, ast.ClassDef)


def python_form(module: ast.Module) -> str:
    """Rewrites `module` in place."""
    module.body = _without_examples(module.body)
    nodes = list(ast.walk(module))
    for node in nodes:
        _drop_documentation(node)
    _number_own_names(list(ast.walk(module)))
    return ast.dump(module)


def _without_examples(body: list[ast.stmt]) -> list[ast.stmt]:
    """What follows the last definition only shows it in use."""
    ends = [i + 1 for i, statement in enumerate(body) if isinstance(statement, _DEFINITIONS)]
    kept = body[: max(ends, default=len(body))]
    return [s for s in kept if not (isinstance(s, ast.ImportFrom) and s.module == "typing")]


def _drop_documentation(node: ast.AST) -> None:
    if isinstance(node, (ast.Module, *_DEFINITIONS)) and ast.get_docstring(node) is not None:
        node.body = node.body[1:]
    if isinstance(node, _FUNCTIONS):
        node.returns = None
    if isinstance(node, ast.arg):
        node.annotation = None


def _number_own_names(nodes: list[ast.AST]) -> None:
    """Names that the code binds become numbers. Built-ins and imports keep theirs."""
    numbers: dict[str, str] = {}
    for node in nodes:
        is_read = isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load)
        if (attribute := _name_attribute(node)) and not is_read:
            numbers.setdefault(getattr(node, attribute), f"_{len(numbers)}")
    for node in nodes:
        if attribute := _name_attribute(node):
            name = getattr(node, attribute)
            setattr(node, attribute, numbers.get(name, name))


def _name_attribute(node: ast.AST) -> str | None:
    if isinstance(node, (*_DEFINITIONS, ast.ExceptHandler)):
        return "name"
    return {ast.Name: "id", ast.arg: "arg"}.get(type(node))

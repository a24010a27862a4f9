"""One form for SQL that differs only in aliases, case, comments or layout."""

import logging
from collections import Counter
from typing import Any

# sqlglot logs a warning for syntax that it does not know, which is no news to our user.
logging.getLogger("sqlglot").addHandler(logging.NullHandler())


def sql_form(source: str) -> str | None:
    import sqlglot

    for dialect in (None, "mysql", "tsql"):
        try:
            statements = [tree for tree in sqlglot.parse(source, read=dialect) if tree]
            return ";".join(
                _normalised(tree).sql(comments=False, normalize=True) for tree in statements
            )
        except (sqlglot.errors.SqlglotError, RecursionError):
            continue
    return None


def _normalised(tree: Any) -> Any:
    from sqlglot import exp

    for identifier in tree.find_all(exp.Identifier):
        identifier.set("this", identifier.name.lower())
        identifier.set("quoted", False)
    for ordering in tree.find_all(exp.Ordered):
        ordering.set("desc", ordering.args.get("desc") or None)
        ordering.set("nulls_first", not ordering.args.get("desc"))
    for join in tree.find_all(exp.Join):
        if join.kind in ("INNER", "OUTER"):
            join.set("kind", None)
    _resolve_table_aliases(tree)
    for select in list(tree.find_all(exp.Select)):
        _resolve_column_aliases(select)
    for equality in tree.find_all(exp.EQ):
        left, right = sorted([equality.left, equality.right], key=str)
        equality.set("this", left)
        equality.set("expression", right)
    return tree


def _resolve_table_aliases(tree: Any) -> None:
    from sqlglot import exp

    names: dict[str, str] = {}
    uses: Counter[str] = Counter()
    for table in tree.find_all(exp.Table):
        uses[table.name] += 1
        names[table.alias_or_name] = f"{table.name}_{uses[table.name]}"
        table.set("alias", None)
    for column in tree.find_all(exp.Column):
        name = names.get(column.table, column.table)
        column.set("table", exp.to_identifier(name) if name and uses.total() > 1 else None)


def _resolve_column_aliases(select: Any) -> None:
    """ORDER BY total, or ORDER BY 2, becomes the expression that it stands for."""
    from sqlglot import exp

    if select.parent is not None:  # an outer query may refer to these names
        return
    columns = [column.unalias() for column in select.expressions]
    named = {column.alias: column.unalias() for column in select.expressions if column.alias}
    select.set("expressions", columns)
    for clause in filter(None, map(select.args.get, ("group", "having", "order"))):
        for node in list(clause.find_all(exp.Column, exp.Literal)):
            is_position = node.is_int and isinstance(node.parent, exp.Group | exp.Ordered)
            if is_position and 0 < int(node.name) <= len(columns):
                node.replace(columns[int(node.name) - 1].copy())
            elif (
                isinstance(node, exp.Column)
                and node.name in named
                and not node.find_ancestor(exp.AggFunc)
            ):
                node.replace(named[node.name].copy())

"""One form for SQL that differs only in aliases, case, comments or layout."""

import logging
import re
from collections import Counter
from typing import Any

# sqlglot logs a warning for syntax that it does not know, which is no news to our user.
logging.getLogger("sqlglot").addHandler(logging.NullHandler())

_NULLS = re.compile(r"\bnulls\s+(?:first|last)\b", re.IGNORECASE)
# The parser backtracks, exponentially on a run of JOINs, and counts each node that it tries.
_MAX_NODES = 2000
_MAX_REFERENCES = 30


def sql_form(source: str) -> str | None:
    """None if no dialect parses it within bounds."""
    import sqlglot

    for dialect in (None, "mysql", "tsql"):
        try:
            trees = sqlglot.parse(source, read=dialect, max_nodes=_MAX_NODES)
        except sqlglot.errors.SqlglotError as error:
            if "AST nodes" in str(error):
                break  # as it would in every dialect
            continue
        statements = [_normalised(tree).sql(comments=False) for tree in trees if tree]
        # The tree does not show whether the place of nulls was stated, and databases differ on it.
        return ";".join([*statements, "nulls " * len(_NULLS.findall(source))])
    return None


def _normalised(tree: Any) -> Any:
    from sqlglot import exp

    for identifier in tree.find_all(exp.Identifier):
        # In double quotes, it may be a string.
        name = identifier.name if identifier.quoted else identifier.name.lower()
        identifier.set("this", name)
        identifier.set("quoted", False)
    for ordering in tree.find_all(exp.Ordered):
        ordering.set("desc", ordering.args.get("desc") or None)
    for join in tree.find_all(exp.Join):
        if join.kind in ("INNER", "OUTER"):
            join.set("kind", None)
    _resolve_table_aliases(tree)
    for select in list(tree.find_all(exp.Select)):
        _resolve_column_aliases(select)
    for equality in tree.find_all(exp.EQ):
        # Elsewhere, as after SET, it assigns.
        is_test = isinstance(equality.parent, exp.Where | exp.Join | exp.Having | exp.Connector)
        if is_test and not equality.left.find(exp.EQ) and not equality.right.find(exp.EQ):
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
        for node in list(clause.find_all(exp.Column, exp.Literal))[:_MAX_REFERENCES]:
            is_position = node.is_int and isinstance(node.parent, exp.Group | exp.Ordered)
            if is_position and 0 < int(node.name) <= len(columns):
                node.replace(columns[int(node.name) - 1].copy())
            elif (
                isinstance(node, exp.Column)
                and node.name in named
                and not node.find_ancestor(exp.AggFunc)
            ):
                node.replace(named[node.name].copy())

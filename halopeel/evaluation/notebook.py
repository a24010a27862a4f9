"""An evaluation as a notebook's cell. It runs and loads nothing, and text stays text."""

from halopeel.evaluation import tables
from halopeel.evaluation.findings import Result, headline
from halopeel.report.text import escaped, folded

# Without these, MathJax 2 and 3 would set "$5 and $6" as a formula.
_CLASSES = "halopeel tex2jax_ignore mathjax_ignore"
_COMMAND = "white-space: pre-wrap; user-select: all; background: #8881; padding: .7em"


def display_evaluation(result: Result) -> str:
    parts = [_paragraph(*headline(result))]
    if "accuracy" in result:
        parts.append(_table(tables.threshold_rows(result)))
    if curve := result.get("accuracy_by_escalation"):
        parts += [_paragraph(tables.ESCALATION), _table(tables.escalation_rows(curve))]
    if claims := result.get("claims"):
        parts += [_table(tables.claim_rows(claims)), _paragraph(tables.claim_auroc(claims))]
    if "accuracy" in result:
        details = _table(tables.detail_rows([("", result)]))
        parts.append(folded("Details", details + _paragraph(tables.MBR, tables.AUROC)))
    parts.append(f"<h4>Advice</h4>{_paragraph(*result['advice']['reasons'])}")
    parts.append(f'<pre style="{_COMMAND}">{escaped(result["advice"]["command"])}</pre>')
    return f'<div class="{_CLASSES}" style="max-width: 52em">{"".join(parts)}</div>'


def _paragraph(*lines: str) -> str:
    return f"<p>{'<br>'.join(map(escaped, lines))}</p>"


def _table(rows: tables.Rows) -> str:
    # A row with no figures heads those below it.
    lines = [
        _row(row, "td" if i and any(row[1:]) else "th") for i, row in enumerate(rows) if any(row)
    ]
    return f"<table>{''.join(lines)}</table>"


def _row(cells: list[str], tag: str) -> str:
    sides = ["left", *["right"] * (len(cells) - 1)]
    written = (
        f'<{tag} style="text-align: {side}">{escaped(cell.strip())}</{tag}>'
        for side, cell in zip(sides, cells, strict=True)
    )
    return f"<tr>{''.join(written)}</tr>"

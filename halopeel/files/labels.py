"""Which columns of numbers name a point, rather than place it."""

import re
from collections.abc import Sequence

from halopeel.errors import warn

_LABEL_HEADINGS = {"id", "index", "name", "label", "labels", "unnamed: 0", "__index_level_0__"}
CORNER_HEADINGS = {*_LABEL_HEADINGS, "", "row"}
"""Those that head labels in the first column."""
_DOUBTFUL_HEADINGS = {"category", "class", "cluster", "group", "species", "target", "type"}


def coordinates(name: str, header: Sequence[str], numeric: list[int]) -> list[int]:
    """The `numeric` columns, without those whose heading shows that they hold labels."""
    kept = [i for i in numeric if not _heads_labels(header[i], first=i == 0)] or numeric[-1:]
    for heading in (header[i] for i in kept if header[i].casefold() in _DOUBTFUL_HEADINGS):
        warn(f"{name}: '{heading}' was read as a coordinate. If it is not one, rename it 'label'.")
    return kept


def warn_of_ignored(name: str, columns: Sequence[int]) -> None:
    if columns:
        numbers = ", ".join(str(i + 1) for i in columns)
        warn(f"{name}: ignoring column {numbers}, which holds text or further labels.")


def _heads_labels(heading: str, *, first: bool) -> bool:
    known = CORNER_HEADINGS if first else _LABEL_HEADINGS
    # As in point_id, class label or userId, but not COVID.
    ending = re.search(r"[_ -](?i:id|label)$|[a-z](Id|ID|Label)$", heading)
    return heading.casefold() in known or bool(ending) or (first and heading.endswith("ID"))

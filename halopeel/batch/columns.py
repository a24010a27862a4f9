"""Names for the input's columns that no result can overwrite."""

from collections.abc import Collection


def free_names(columns: Collection[str], taken: Collection[str]) -> dict[str, str]:
    """Each column's name in the output. One that is taken gains a prefix, as in input_text."""
    names: dict[str, str] = {}
    used = set(taken)
    for column in columns:
        name = column
        while name in used or (name != column and name in columns):
            name = f"input_{name}"
        names[column] = name
        used.add(name)
    return names

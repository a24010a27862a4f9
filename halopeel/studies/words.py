"""A template and a word list, made into prompts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from halopeel.errors import InputError, suggestion
from halopeel.files.sheets import WORKBOOK_SUFFIXES
from halopeel.studies.config import Files, column, fill, placeholders


@dataclass(frozen=True)
class Word:
    """One row of the list: its name, its prompt, and all its columns."""

    label: str
    prompt: str
    columns: Mapping[str, str]


def read_words(
    files: Files,
    template_file: str,
    words_file: str,
    fixed: Mapping[str, str],
    where: Mapping[str, Sequence[str]],
) -> list[Word]:
    template = files.text("template", template_file)
    open_names = [n for n in placeholders(template) if n not in map(str.casefold, fixed)]
    with files.blaming("template"):
        if not open_names:
            raise InputError(
                "it has no placeholder for the words to fill. Add one, such as {word}."
            )
    rows = _rows(files, words_file, open_names)
    with files.blaming("where"):
        for name, wanted in where.items():
            values = column(rows, name)
            if absent := [value for value in wanted if value not in values]:
                raise InputError(
                    f"no row has {name} '{absent[0]}'. {suggestion(absent[0], set(values))}"
                )
            rows = [row for row, value in zip(rows, values, strict=True) if value in wanted]
    with files.blaming("words"):
        if not rows:
            raise InputError(f"{words_file} gives no words. Add some.")
    with files.blaming("template"):
        return [
            Word(
                " ".join(row.get(n, "") for n in open_names), fill(template, {**row, **fixed}), row
            )
            for row in rows
        ]


def _rows(files: Files, name: str, open_names: Sequence[str]) -> list[dict[str, str]]:
    if not name.lower().endswith((".csv", ".tsv", ".parquet", *WORKBOOK_SUFFIXES)):
        return [{open_names[0]: word} for word in files.lines("words", name)]
    remedy = f"So nothing fills the placeholder {{{open_names[0]}}}: add it there or under [fill]."
    return files.table("words", name, open_names[0], remedy)

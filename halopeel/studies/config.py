"""What every study has: a config, the files and word lists that it names, and findings."""

import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Literal, Protocol

from halopeel.config import Settings, StrictModel
from halopeel.errors import InputError, suggestion
from halopeel.files import BUNDLED
from halopeel.files.sheets import WORKBOOK_SUFFIXES
from halopeel.files.tables import table_records
from halopeel.files.text import open_text, read_text
from halopeel.providers.session import Session

_PLACEHOLDER = re.compile(r"\{\s*([^\W\d][\w -]*?)\s*\}")


class StudyConfig(StrictModel):
    version: Literal[1] = 1
    kind: str = "responses"
    title: str | None = None
    paper: str | None = None
    """What the paper found, for the report to set beside this run."""
    recording: str | None = None
    settings: Settings = Settings()


@dataclass(frozen=True)
class Findings:
    """`figures` maps a file's stem to its caption and to the function that draws it."""

    results: Mapping[str, Any]
    summary: Sequence[str]
    figures: Mapping[str, tuple[str, Callable[[], Any]]]
    tables: Mapping[str, Sequence[Sequence[object]]] = field(default_factory=dict)


class Plan(Protocol):
    """A study whose config has been checked in full, before any request."""

    @property
    def requests(self) -> int: ...

    @property
    def texts(self) -> int: ...

    async def run(self, session: Session) -> Findings: ...


@dataclass(frozen=True)
class Files:
    """Reads the files that one config names."""

    config: Path

    @contextmanager
    def errors_under(self, key: str) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise InputError(f"{self.config}, '{key}': {error}") from None

    def find(self, name: str) -> Path:
        here = self.config.parent
        for folder in (here, here / "prompts", here.parent / "prompts", BUNDLED / "prompts"):
            if (folder / name).is_file():
                return folder / name
        raise InputError(f"there is no file '{name}'. Put it beside the config or in prompts/.")

    def text(self, key: str, name: str) -> str:
        with self.errors_under(key):
            if text := read_text(self.find(name)).strip():
                return text
            raise InputError(f"{name} is empty. Fill it in.")

    def lines(self, key: str, name: str) -> list[str]:
        return [line.strip() for line in self.text(key, name).split("\n") if line.strip()]

    def table(
        self, key: str, name: str, heading: str, remedy: str = "Add that heading."
    ) -> list[dict[str, str]]:
        """The rows under the header that holds `heading`, with lower-case keys."""
        with self.errors_under(key), open_text(self.find(name)) as file:
            records = table_records(file, heading, remedy)
            return [{k.casefold(): cell for k, cell in row.items()} for _, row in records]


def column(rows: Sequence[Mapping[str, str]], name: str) -> list[str]:
    if rows and name.casefold() not in rows[0]:
        raise InputError(f"there is no column '{name}'. {suggestion(name, rows[0])}")
    return [row[name.casefold()] for row in rows]


def fill(template: str, values: Mapping[str, object]) -> str:
    """Replaces each {name}. Other braces, as in a JSON example, are left alone."""
    known = {name.casefold(): str(value) for name, value in values.items()}
    for name in _placeholders(template):
        if not known.get(name):
            raise InputError(
                f"nothing fills the placeholder {{{name}}}. Give it a value, or remove it."
            )
    return _PLACEHOLDER.sub(lambda match: known[match[1].casefold()], template)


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
    open_names = [n for n in _placeholders(template) if n not in map(str.casefold, fixed)]
    with files.errors_under("template"):
        if not open_names:
            raise InputError(
                "it has no placeholder for the words to fill. Add one, such as {word}."
            )
    rows = _rows(files, words_file, open_names)
    with files.errors_under("where"):
        for name, wanted in where.items():
            values = column(rows, name)
            if absent := [value for value in wanted if value not in values]:
                raise InputError(
                    f"no row has {name} '{absent[0]}'. {suggestion(absent[0], set(values))}"
                )
            rows = [row for row, value in zip(rows, values, strict=True) if value in wanted]
    with files.errors_under("words"):
        if not rows:
            raise InputError(f"{words_file} gives no words. Add some.")
    with files.errors_under("template"):
        return [
            Word(
                " ".join(row.get(n, "") for n in open_names), fill(template, {**row, **fixed}), row
            )
            for row in rows
        ]


def _placeholders(template: str) -> list[str]:
    return list(dict.fromkeys(name.casefold() for name in _PLACEHOLDER.findall(template)))


def _rows(files: Files, name: str, open_names: Sequence[str]) -> list[dict[str, str]]:
    if not name.lower().endswith((".csv", ".tsv", ".parquet", *WORKBOOK_SUFFIXES)):
        return [{open_names[0]: word} for word in files.lines("words", name)]
    remedy = f"So nothing fills the placeholder {{{open_names[0]}}}: add it there or under [fill]."
    return files.table("words", name, open_names[0], remedy)

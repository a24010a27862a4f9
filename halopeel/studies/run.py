"""Loads a study, runs it, and writes its results, figures and report."""

import json
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from halopeel.config import Settings, anchor_paths, load_settings, validate
from halopeel.errors import InputError, require_extra, suggestion
from halopeel.files import BUNDLED
from halopeel.files.display import printable
from halopeel.files.text import read_toml
from halopeel.files.writing import write_text, writing
from halopeel.providers import blocking
from halopeel.providers.cache import Cache
from halopeel.providers.recordings import read_recording, write_recording
from halopeel.providers.session import Session
from halopeel.providers.usage import Usage
from halopeel.studies import examples, paths, responses
from halopeel.studies.config import Files, Findings, Plan, StudyConfig

RESULTS_VERSION = 1

_KINDS: dict[str, tuple[type[StudyConfig], Callable[[Any, Files], Plan]]] = {
    "responses": (responses.ResponsesConfig, responses.plan),
    "paths": (paths.PathsConfig, paths.plan),
    "examples": (examples.ExamplesConfig, lambda config, _: examples.Examples(config)),
}


@dataclass(frozen=True)
class Study:
    file: Path
    config: StudyConfig
    settings: Settings
    plan: Plan


def load_study(
    name: str, extra: Path | None = None, flags: Mapping[str, Any] | None = None
) -> Study:
    """`flags` override the settings in the file `extra`, which override the study's own."""
    file, flags = _locate(name), dict(flags or {})
    values = read_toml(file)
    kind = str(values.get("kind", "responses"))
    if kind not in _KINDS:
        raise InputError(f"{file}, 'kind': there is no '{kind}' study. {suggestion(kind, _KINDS)}")
    if (n := flags.pop("n", None)) is not None and kind == "responses":
        values["repeats"] = n
    schema, make_plan = _KINDS[kind]
    config = validate(schema, values, str(file))
    settings = anchor_paths(config.settings, file.parent)
    settings = load_settings(
        settings, **load_settings(extra, **flags).model_dump(exclude_unset=True)
    )
    return Study(file, config, settings, make_plan(config, Files(file)))


def run_study(
    study: Study, out: Path, record: Path | None, on_sample: Callable[[], None]
) -> tuple[Sequence[str], Usage]:
    require_extra("plot", "A study", "matplotlib")
    from halopeel.studies.figures.canvas import save

    recording = study.file.parent / (study.config.recording or "")
    recorded = read_recording(recording) if study.settings.offline and recording.is_file() else ()
    cache = Cache(study.settings, recorded, keep=record is not None)
    session = Session(
        study.settings,
        samples=study.plan.requests > 0,
        embeds=study.plan.texts > 0,
        cache=cache,
        on_sample=on_sample,
    )

    async def run() -> Findings:
        async with session:
            return await study.plan.run(session)

    with writing(out / "results.json"):  # a folder that cannot be made is best found now
        pass
    findings = blocking.run(run())
    header = {
        "version": RESULTS_VERSION,
        "study": study.file.stem,
        "model": session.model,
        "embedder": session.embedder,
        "settings": session.sampling_settings,
        "config": study.config.model_dump(exclude={"settings", "recording", "paper", "version"}),
    }
    results = _rounded(header | dict(findings.results))
    write_text(out / "results.json", json.dumps(results, indent=1, ensure_ascii=False) + "\n")
    if record:
        write_recording(record, (cache.used[name] for name in sorted(cache.used)))
    credit = " · ".join(filter(None, [session.model, _embedder_label(session.embedder)]))
    for stem, (_, draw) in findings.figures.items():
        save(draw(), out / f"{stem}.png", credit)
    write_text(out / "report.md", _report(study, findings, credit))
    return findings.summary, Usage(**session.total)


def _locate(name: str) -> Path:
    built_in = {file.stem: file for file in (BUNDLED / "configs").glob("*.toml")}
    if Path(name).is_file() or name == "-":
        return Path(name)
    if (short := name.removeprefix("configs/").removesuffix(".toml")) in built_in:
        return built_in[short]
    raise InputError(f"There is no study '{name}'. Check the path. {suggestion(short, built_in)}")


def _embedder_label(name: str | None) -> str | None:
    return name and f"{'WordLlama' if name == 'local' else name} embeddings"


def _rounded(value: Any) -> Any:
    """Digits past these differ from one BLAS to the next."""
    if isinstance(value, dict):
        return {name: _rounded(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_rounded(item) for item in value]
    return round(value, 8) + 0.0 if isinstance(value, float) else value


def _report(study: Study, findings: Findings, credit: str) -> str:
    parts = [f"# {_plain(study.config.title or study.file.stem)}"]
    parts += [f"Made with {_plain(credit)}."] * bool(credit)
    parts += ["## This run", "\n".join(f"- {_plain(line)}" for line in findings.summary)]
    if study.config.paper:
        parts += ["## The paper", _plain(study.config.paper)]
    for title, (heading, *rows) in findings.tables.items():
        lines = [heading, ["---"] * len(heading), *rows]
        parts += [f"## {title}", "\n".join(f"| {' | '.join(map(_plain, row))} |" for row in lines)]
    parts += ["## Figures"]
    parts += [
        f"![{stem}]({stem}.png)\n\n{caption}" for stem, (caption, _) in findings.figures.items()
    ]
    return "\n\n".join(parts) + "\n"


def _plain(text: object) -> str:
    """One line of Markdown that renders as it reads."""
    line = printable(" ".join(str(text).split()))
    return re.sub(r"[\\`*\[\]|]|(?<!\w)_|_(?!\w)", r"\\\g<0>", line).replace("<", "&lt;")

"""Loads settings: arguments override a TOML file, which overrides the defaults."""

import re
from collections.abc import Mapping
from functools import cache
from pathlib import Path
from typing import Any

from halopeel.config.settings import (
    ModelTable,
    Settings,
    is_model_file,
)
from halopeel.config.strict import validate
from halopeel.errors import InputError, warn
from halopeel.files.text import StrPath, read_text, read_toml

Config = Settings | StrPath | Mapping[str, Any] | None

# Release 0.1 wrote ordinary settings, so this comment is all that tells its calibrations apart.
_FIRST_RELEASE = re.compile(
    r"^\s*# With probability \S+ at most \S+ of answers at or above a confidence of", re.MULTILINE
)


def load_settings(config: Config = None, /, **overrides: Any) -> Settings:
    """Lay `overrides` over `config`. An override of None leaves the setting as it is."""
    base = _read(config)
    given = {name: value for name, value in overrides.items() if value is not None}
    if not given:
        return base
    if isinstance(given.get("model"), Path):
        given["model"] = str(given["model"])
    if isinstance(given.get("model"), list | tuple) and "models" not in given:
        given["models"] = given.pop("model")
    # Either of these says who is asked, so either replaces both.
    replaced = {"model", "models"} if given.keys() & {"model", "models"} else None
    kept = base.model_dump(exclude_unset=True, exclude=replaced)
    if isinstance(given.get("headers"), Mapping):
        given["headers"] = {**base.headers, **given["headers"]}
    return validate(Settings, kept | given)


def anchor_paths(settings: Settings, folder: Path) -> Settings:
    """Make the paths in a file's settings relative to that file."""

    def anchored(name: str) -> str:
        return str(folder / Path(name).expanduser()) if is_model_file(name) else name

    def anchored_table(table: ModelTable) -> ModelTable:
        name = table.model if table.base_url else anchored(table.model)
        return table.model_copy(update={"model": name})

    paths: dict[str, Any] = {}
    if settings.cache_dir:
        paths["cache_dir"] = folder / settings.cache_dir.expanduser()
    if settings.model and not settings.base_url:
        paths["model"] = anchored(settings.model)
    if settings.models:
        paths["models"] = [anchored_table(table) for table in settings.models]
    for role in ("fallback", "judge"):
        if isinstance(table := getattr(settings, role), ModelTable):
            paths[role] = anchored_table(table)
    return settings.model_copy(update=paths)


def _read(config: Config) -> Settings:
    if config is None:
        return Settings()
    if isinstance(config, Settings):
        return config
    if isinstance(config, Mapping):
        return validate(Settings, config)
    if isinstance(config, str | Path) or hasattr(config, "__fspath__"):
        return _read_file(config)
    raise InputError("config must be the path of a TOML file, a Settings or a dict.")


def _read_file(path: StrPath) -> Settings:
    settings = validate(Settings, read_toml(path), str(path))
    file = Path(path).expanduser()
    threshold_alone = settings.min_confidence is not None and settings.calibration is None
    # A pipe cannot be read a second time.
    if threshold_alone and file.is_file() and _FIRST_RELEASE.search(read_text(file)):
        _ask_for_renewal(str(file.absolute()))
        settings = settings.model_copy(update={"judge": settings.judge or False})
    return anchor_paths(settings, Path(path).parent)


@cache
def _ask_for_renewal(path: str) -> None:
    """Once for each file, since a program may load it for every prompt."""
    warn(
        f"The calibration in {path} needs renewing: its threshold was found on an earlier "
        "confidence score, so its guarantee no longer holds. Run halopeel calibrate again."
    )

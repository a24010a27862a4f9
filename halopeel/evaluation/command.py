"""Advice as the command that follows it, with the flags that the evaluation itself was given."""

import shlex
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Any

from halopeel.config import ModelTable, Settings, load_settings

_CARRIED = (
    *("config", "base_url", "api_key_env", "api_version", "system", "temperature", "max_tokens"),
    *("seed", "schema", "embedder", "embedder_base_url", "method", "judge", "cache_dir"),
)
# The advice sets these, or they concern only the run that evaluated.
_NOT_CARRIED = {
    *("n", "min_confidence", "trim", "adaptive", "fallback_n", "min_samples", "offline", "refresh"),
    *("cache", "cache_max_size", "cache_max_age", "max_cost", "max_requests", "concurrency"),
    *("timeout", "retry_wait", "max_attempts", "prices"),
}


def as_command(
    result: Mapping[str, Any], settings: Settings, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The "settings" to change, the "command", and "notes" on what no flag can say.

    `given` has the arguments as the user gave them, so that a file's settings stay in the file.
    """
    advice = result["advice"]
    given = {name: value for name, value in given.items() if value not in (None, (), [], {})}
    in_file = load_settings(given["config"] if _fits_a_flag(given.get("config")) else None)
    changes = _alone(result, settings, given) | _changes(result, in_file)
    flags = {name: given[name] for name in _CARRIED if _fits_a_flag(given.get(name))}
    if not advice["alone"]:
        flags |= _models(result, settings, given)
    if advice["escalates"]:
        named = given.get("fallback") or (not settings.fallback and result["fallback"]["model"])
        flags |= {"fallback": named} if named and _fits_a_flag(named) else {}
    flags |= {name: value for name, value in changes.items() if name != "models"}
    words = [word for name, value in flags.items() for word in _words(name, value)]
    return {
        "settings": changes,
        "command": shlex.join(["halopeel", "ask", "YOUR PROMPT", *words]),
        "notes": _notes(result, given, flags, in_file),
    }


def _changes(result: Mapping[str, Any], in_file: Settings) -> dict[str, Any]:
    """As arguments of `robust_answer`."""
    advice = result["advice"]
    changes = {name: advice[name] for name in ("n", "min_confidence", "trim")}
    if advice["escalates"]:
        changes["fallback_n"] = result["fallback"]["n"]
    if advice["adaptive"] or in_file.adaptive:
        changes["adaptive"] = advice["adaptive"]
    return {name: value for name, value in changes.items() if value is not None}


def _alone(
    result: Mapping[str, Any], settings: Settings, given: Mapping[str, Any]
) -> dict[str, Any]:
    """The setting for the one model that should answer, unless it is an object of the user's."""
    name = result["advice"]["alone"]
    is_fallback = result.get("fallback", {}).get("replaces_model")
    is_own = "fallback" in given and not settings.fallback if is_fallback else "sampler" in given
    if not name or is_own:
        return {}
    table = _table_named(name, settings).model_dump(exclude={"headers"}, exclude_none=True)
    # As flags, its address would become the run's, and be sent the run's key and headers.
    return table if table.keys() == {"model"} else {"models": [table]}


def _models(
    result: Mapping[str, Any], settings: Settings, given: Mapping[str, Any]
) -> dict[str, Any]:
    """Those that were given by name, or else the panel that labelled samples name."""
    asked = given.get("model") or given.get("models")
    if not (asked or settings.model or settings.models or "sampler" in given):
        asked = list(result.get("panel", {}).get("members", [])) or None
    names = asked if isinstance(asked, list | tuple) else [asked]
    return {"model": asked} if all(map(_fits_a_flag, names)) else {}


def _notes(
    result: Mapping[str, Any], given: Mapping[str, Any], flags: Mapping[str, Any], in_file: Settings
) -> list[str]:
    advice, notes = result["advice"], []
    said = {*flags, *_NOT_CARRIED, "fallback"}
    said |= {"model", "models"} if advice["alone"] or "model" in flags else set()
    left_out = [name for name in given if name not in said]
    if advice["escalates"] and not ("fallback" in flags or in_file.fallback):
        left_out.append("fallback")
    if left_out:
        notes.append(f"The command leaves out your {', '.join(left_out)}. Give that again.")
    if advice["alone"] and "model" not in flags:
        notes.append(
            "No flag can name that model: make it the only entry of models, or the sampler."
        )
    unwanted = {
        "fallback": "fallback" in result and not advice["escalates"],
        "min_confidence": advice["n"] and advice["min_confidence"] is None,
        "trim": "claims" in result and advice["trim"] is None,
        "min_samples": advice["n"] and (in_file.min_samples or 0) > advice["n"],
    }
    if names := [
        name for name in unwanted if unwanted[name] and getattr(in_file, name) is not None
    ]:
        notes.append(f"Remove {', '.join(names)} from {given['config']}: no flag turns that off.")
    return notes


def _table_named(name: str, settings: Settings) -> ModelTable:
    """A sample names a model's file without its folder."""
    tables = [*(settings.models or []), *filter(None, [settings.fallback])]
    named = (t for t in tables if name in (t.model, Path(t.model).name, Path(t.model).stem))
    exact = (table for table in tables if table.model == name)
    return next(exact, None) or next(named, ModelTable.model_validate(name))


def _fits_a_flag(value: Any) -> bool:
    return value is not True and isinstance(value, str | int | float | PathLike)


def _words(name: str, value: Any) -> list[str]:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return [f"--{flag}" if value else f"--no-{flag}"]
    values = value if isinstance(value, list | tuple) else [value]
    return [word for each in values for word in ("-n" if name == "n" else f"--{flag}", str(each))]

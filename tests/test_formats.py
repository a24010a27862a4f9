"""Files written by released versions must keep opening. Never regenerate these fixtures."""

import json
import shutil
from pathlib import Path

import pytest

from halopeel.config import load_settings
from halopeel.providers import Completion
from halopeel.providers.cache.entries import encode_completion
from halopeel.testing import ScriptedSampler
from tests.mock_server import tool_call
from tests.providers.sessions import draw

FIXTURES = Path(__file__).parent / "fixtures"
REPLAY = ["--config", FIXTURES / "settings_v1.toml", "--offline"]


@pytest.mark.parametrize("source", ["cache", "recording"])
def test_version_1_replays(cli, source):
    if source == "cache":
        shutil.copytree(FIXTURES / "cache_v1", "cache")
    else:
        cli("cache", "import", FIXTURES / "recording_v1.jsonl")
    answer = json.loads(cli("ask", "What is the capital of Peru?", "--json", *REPLAY).stdout)
    [recorded] = map(json.loads, (FIXTURES / "batch_v1.jsonl").read_text().splitlines())
    assert [s["text"] for s in answer["samples"]] == [s["text"] for s in recorded["samples"]]


def test_a_version_1_batch_resumes(cli):
    shutil.copy(FIXTURES / "batch_v1.jsonl", "out.jsonl")
    result = cli("batch", "-", "--out", "out.jsonl", *REPLAY, stdin="What is the capital of Peru?")
    assert "1 of 1 answered" in result.stderr


def test_a_version_1_calibration_loads():
    assert load_settings(FIXTURES / "calibration_v1.toml").min_confidence > 0


def test_a_calibration_table_of_version_1_loads():
    settings = load_settings(FIXTURES / "calibration_table_v1.toml")
    assert (settings.min_confidence, settings.calibration.n) == (0.51, 10)
    assert settings.calibration.probability[-1] > 0.9


def test_a_version_1_study_loads(cli):
    assert cli("study", FIXTURES / "study_v1.toml", "--dry-run").stdout.startswith("333 requests")


def test_a_recording_with_tool_calls_replays(cli):
    cli("cache", "import", FIXTURES / "recording_v1_tool_calls.jsonl")
    parts = {"sampler": ScriptedSampler(["unused"], cache_key="scripted")}
    tools = [{"type": "function", "function": {"name": "weather"}}]
    [reply], _ = draw("Is it raining in Lima?", parts=parts, n=1, tools=tools, offline=True)
    assert reply.text == "Let me see."
    assert reply.tool_calls == (tool_call("weather", {"city": "Lima"}),)


def test_a_reply_with_tool_calls_is_stored_in_the_first_releases_fields():
    reply = Completion("", tool_calls=[tool_call("f", {})], cached_tokens=1, model="m")
    fields = {"text", "finish_reason", "refusal", "prompt_tokens", "completion_tokens"}
    assert encode_completion(reply).keys() == fields


def test_version_1_settings_with_a_panel_load():
    settings = load_settings(FIXTURES / "settings_v1_panel.toml")
    assert [member.model for member in settings.models] == ["small", "other"]
    assert (settings.fallback.model, settings.prices["other"].output) == ("large", 0.4)

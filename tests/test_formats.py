"""Files written by released versions must keep opening. Never regenerate these fixtures."""

import json
import shutil
import warnings
from pathlib import Path

import pytest

from halopeel import HalopeelWarning, check, robust_answer, select
from halopeel.config import load_settings
from halopeel.providers import Completion
from halopeel.providers.cache import encode_completion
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


RELEASE_0_2 = FIXTURES / "release_0_2"


@pytest.fixture(params=["cache", "recording"])
def cache_of_0_2(request, cli):
    """Scripted replies, stored under that release's default model and embedders."""
    if request.param == "cache":
        shutil.copytree(RELEASE_0_2 / "cache", "cache")
    else:
        cli("cache", "import", RELEASE_0_2 / "recording.jsonl")


def test_0_2_replays_under_its_default_model_and_embedder(cache_of_0_2):
    answer = robust_answer("What is the capital of Peru?", n=3, offline=True)
    assert [sample.text for sample in answer.samples] == ["Lima.", "It is Lima.", "Cusco."]
    assert (answer.model, answer.embedder) == ("gpt-4o", "voyage:voyage-3.5")


def test_0_2_tool_calls_replay(cache_of_0_2):
    tools = [{"type": "function", "function": {"name": "weather"}}]
    answer = robust_answer("Is it raining in Peru's capital?", n=3, tools=tools, offline=True)
    assert answer.tool_calls == [tool_call("weather", {"city": "Lima"})]


def test_0_2_verdicts_still_count(cache_of_0_2):
    judged = {"judge": "gpt-4o-mini", "offline": True}
    answer = robust_answer("Why did the job stop?", n=3, **judged)
    assert [camp.indices for camp in answer.camps] == [(0, 1), (2,)]
    claims = check(
        "Pro costs $49. It has no limits.", [], "Pro costs $49 and has 5 seats.", **judged
    )
    assert [claim.support for claim in claims] == [0.97, 0.03]


@pytest.mark.parametrize("name", ["answers.jsonl", "answers.csv", "answers.tsv"])
@pytest.mark.parametrize("torn", [0, 30])
def test_a_0_2_batch_resumes_with_columns_named_like_later_fields(cli, flags, server, name, torn):
    Path(name).write_bytes((RELEASE_0_2 / name).read_bytes()[: -torn or None])
    result = cli("batch", RELEASE_0_2 / "prompts.csv", "--out", name, "-n", 2, *flags)
    assert "5 of 5 answered" in result.stderr
    asked = {chat["messages"][0]["content"] for chat in server.chats}
    assert asked == {"q1", "q3", "q4"} | ({"q2"} if torn else set())
    written = Path(name).read_text("utf-8")
    assert all(f'"{cell} {i}"' in written for cell in ("reader", "mended") for i in range(5))


@pytest.mark.parametrize("name", ["labels.jsonl", "labels.csv"])
def test_0_2_labels_open(cli, name):
    result = cli("evaluate", RELEASE_0_2 / name, "--embedder", "builtin")
    assert (result.exit_code, "2 prompts" in result.stdout) == (0, True)


def test_a_0_2_calibration_gives_its_probability():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", HalopeelWarning)
        answer = select(["Lima"] * 4, config=RELEASE_0_2 / "calibration.toml")
    assert answer.probability == 0.9743


RELEASE_0_3 = FIXTURES / "release_0_3"


@pytest.mark.parametrize("name", ["audit.jsonl", "audit.csv"])
def test_a_0_3_audit_resumes(cli, name):
    written = (RELEASE_0_3 / name).read_bytes()
    Path(name).write_bytes(written[:-30])
    result = cli("audit", RELEASE_0_3 / "log.jsonl", "--out", name, "--no-judge")
    assert result.stdout.startswith("1 of 2 replies are unfaithful")
    assert Path(name).read_bytes().startswith(written[:-30].rpartition(b"\n")[0])


def test_a_0_3_file_of_verdicts_opens(cli):
    result = cli("audit", RELEASE_0_3 / "verdicts.jsonl", "--report", "worst.html")
    assert result.stdout.startswith("1 of 2 replies are unfaithful")
    assert "Pro costs $49." in Path("worst.html").read_text()


def test_a_0_3_cache_with_a_shared_prompt_replays():
    shutil.copytree(RELEASE_0_3 / "cache", "cache")
    sampler = ScriptedSampler(["never asked"])
    sampler.cache_key = "fixture"
    answer = robust_answer("Long. " * 500, sampler=sampler, n=2, cache_dir="cache", offline=True)
    assert [sample.text for sample in answer.samples] == ["Lima", "Lima."]

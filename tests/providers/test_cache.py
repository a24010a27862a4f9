import itertools
import json
import pickle
import resource
import sqlite3
import time
from contextlib import closing
from pathlib import Path

import diskcache
import pytest
from hypothesis import given
from hypothesis import strategies as st

from halopeel import HalopeelWarning, OfflineMissError, robust_answer
from halopeel.providers.store import Store, digest, digests
from halopeel.testing import ScriptedSampler
from tests.mock_server import MockServer, error


@pytest.fixture(autouse=True)
def varied(server):
    numbers = itertools.count()
    server.chat = lambda body: f"reply {next(numbers)}"


@pytest.fixture
def database(tmp_path):
    return tmp_path / "cache" / "v1" / "cache.db"


def run_sql(database, *statement):
    with closing(sqlite3.connect(database)) as connection, connection:
        return connection.execute(*statement).fetchall()


def test_raising_n_buys_only_the_difference(hosted):
    first, second = (robust_answer("q", n=n, judge=False, **hosted) for n in (12, 16))
    assert (second.usage.requests, second.usage.cache_hits) == (4, 12)
    assert [s.text for s in second.samples[:12]] == [s.text for s in first.samples]


@pytest.mark.parametrize(
    "change",
    [
        *({"model": "other"}, {"temperature": 0.5}, {"system": "s"}, {"max_tokens": 5}),
        *({"seed": 1}, {"top_p": 0.5}, {"options": {"stop": ["x"]}}),
    ],
)
def test_whatever_shapes_a_reply_is_in_its_key(hosted, change):
    robust_answer("q", n=1, **hosted)
    assert robust_answer("q", n=1, **hosted | change).usage.cache_hits == 0


def test_the_endpoint_is_in_the_key(hosted):
    robust_answer("q", n=1, **hosted)
    with MockServer() as other:
        assert robust_answer("q", n=1, **hosted | {"base_url": other.url}).text == "Answer to q"


def test_bypass_and_refresh(hosted):
    runs = [{}, {"cache": False}, {}, {"refresh": True}, {}]
    texts = [robust_answer("q", n=1, **hosted, **run).text for run in runs]
    assert texts == ["reply 0", "reply 1", "reply 0", "reply 2", "reply 2"]


def test_offline_needs_no_key_even_where_the_key_chose_the_defaults(server, monkeypatch):
    monkeypatch.setenv("OPENAI_BASE_URL", server.url)
    monkeypatch.setenv("OPENAI_API_KEY", "key")
    first = robust_answer("q")
    monkeypatch.delenv("OPENAI_API_KEY")
    sent = len(server.chats)
    replay = robust_answer("q", offline=True)
    assert (replay.samples, replay.model, replay.embedder) == (
        first.samples,
        "gpt-6-luna",
        first.embedder,
    )
    assert len(server.chats) == replay.usage.cache_hits == sent


def test_a_miss_names_what_is_missing(hosted):
    robust_answer("q", n=12, **hosted)
    with pytest.raises(OfflineMissError, match="samples 13 to 16 of 'q' from mock"):
        robust_answer("q", offline=True, **hosted)
    with pytest.raises(OfflineMissError, match="the local embedding of 'reply"):
        robust_answer("q", n=12, offline=True, **hosted | {"embedder": "local"})


def test_a_run_with_failures_replays_and_is_mended_online(server, hosted):
    server.script(error(400))
    with pytest.warns(HalopeelWarning):
        first, replay = (robust_answer("q", offline=offline, **hosted) for offline in (False, True))
    assert replay.samples == first.samples
    assert robust_answer("q", **hosted).usage.requests == 1


def test_long_text_keeps_its_carriage_returns(server, hosted):
    server.chat = lambda body: "line\r\n" * 10_000
    assert {robust_answer("q", n=1, **hosted).text for _ in range(2)} == {"line\r\n" * 10_000}


def test_the_folder_is_private_and_nothing_is_evicted(hosted, database):
    robust_answer("q", n=1, **hosted)
    assert [folder.stat().st_mode & 0o777 for folder in database.parents[:2]] == [0o700, 0o700]
    assert dict(run_sql(database, "SELECT key, value FROM Settings"))["eviction_policy"] == "none"


def test_no_pickle_is_ever_read(hosted, database, tmp_path):
    class Marker:
        def __reduce__(self):
            return Path.touch, (tmp_path / "unpickled",)

    robust_answer("q", n=1, **hosted)
    payload = pickle.dumps(Marker())
    run_sql(database, "UPDATE Cache SET mode = 4, value = ?", (payload,))
    run_sql(database, "INSERT INTO Cache (key, raw, mode, value) VALUES (?, 0, 1, 1)", (payload,))
    assert list(Store(tmp_path / "cache")) == []
    assert robust_answer("q", n=1, **hosted).text == "reply 1"
    assert not (tmp_path / "unpickled").exists()


def test_a_row_with_a_flipped_byte_is_bought_again(hosted, database):
    robust_answer("q", n=1, **hosted)
    [(row,)] = run_sql(database, "SELECT value FROM Cache")
    run_sql(database, "UPDATE Cache SET value = ?", (row.replace(b"reply 0", b"reply 9"),))
    assert robust_answer("q", n=1, **hosted).text == "reply 1"


def test_a_damaged_cache_loses_no_answer_and_can_be_reset(hosted, database, cli):
    robust_answer("q", n=1, **hosted)
    database.write_bytes(b"rubbish" * 1000)
    with pytest.warns(HalopeelWarning, match="cache clear"):
        assert robust_answer("q", n=1, **hosted).text == "reply 1"
    assert cli("cache", "clear").exit_code == 0
    assert [robust_answer("q", n=1, **hosted).text for _ in range(2)] == ["reply 2"] * 2


def test_a_read_only_cache_is_still_read(hosted, monkeypatch):
    def read_only(*_, **__):  # permissions would not bind a test that runs as root
        raise sqlite3.OperationalError("attempt to write a readonly database")

    hosted["judge"] = False
    robust_answer("q", n=2, **hosted)
    monkeypatch.setattr(diskcache, "Cache", read_only)
    assert robust_answer("q", n=2, offline=True, **hosted).usage.cache_hits == 2
    with pytest.warns(HalopeelWarning, match="readonly"):
        assert robust_answer("q", n=3, **hosted).usage.requests == 1


def test_a_full_disk_loses_no_answer(server, flags, spawn):
    def small_disk():
        resource.setrlimit(resource.RLIMIT_FSIZE, (200_000, 200_000))

    server.chat = lambda body: "word " * 10_000
    process = spawn("ask", "q", *flags, preexec_fn=small_disk)
    out, err = process.communicate()
    assert (process.returncode, len(out.split())) == (0, 10_000)
    assert err.count("Carrying on without it") == 1


def test_processes_share_one_cache(server, flags, spawn, hosted):
    processes = [spawn("ask", f"q{i}", "--json", "-n", 40, *flags) for i in range(4)]
    for i, process in enumerate(processes):
        out, err = process.communicate()
        # A slow run reports its progress. Anything else would be a complaint about the cache.
        assert [line for line in err.splitlines() if not line.startswith("Sampling: ")] == []
        assert json.loads(out)["text"] == robust_answer(f"q{i}", n=40, offline=True, **hosted).text


def ask_at_length(number, **settings):
    sampler = ScriptedSampler(["Lima."], cache_key="model")
    prompt = f"Question {number}. " + "Where is it? " * 20_000
    answer = robust_answer(prompt, sampler=sampler, n=8, seed=1, embedder="builtin", **settings)
    return answer.usage.requests


def cache_bytes(cli):
    return json.loads(cli("cache", "stats", "--json").stdout)["bytes"]


def test_a_prompt_is_stored_once_and_exported_whole(cli):
    assert [ask_at_length(1), ask_at_length(1)] == [8, 0]
    assert cache_bytes(cli) < 2 * 260_000
    cli("cache", "export", "all.jsonl")
    cli("cache", "import", "all.jsonl", "--cache-dir", "other")
    assert ask_at_length(1, cache_dir="other", offline=True) == 0


def test_past_its_size_the_cache_drops_the_oldest(cli):
    for number in range(8):
        ask_at_length(number, cache_max_size="1MB")
    assert cache_bytes(cli) < 1_100_000
    assert [ask_at_length(7), ask_at_length(0)] == [0, 8]
    cli("cache", "prune", "--cache-max-size", "400KB")
    assert [ask_at_length(0), ask_at_length(7)] == [0, 8]


def test_what_is_too_old_is_bought_again_but_still_replays(monkeypatch):
    ask_at_length(1)
    now = time.time()
    monkeypatch.setattr(time, "time", lambda: now + 7200)
    assert (
        ask_at_length(1, cache_max_age="3h")
        == ask_at_length(1, cache_max_age="1h", offline=True)
        == 0
    )
    assert ask_at_length(1, cache_max_age="1h") == 8


@given(
    st.dictionaries(st.sampled_from(["messages", "é", "index"]), st.lists(st.text()), min_size=1)
)
def test_shared_messages_do_not_change_a_keys_digest(key):
    assert digests([key, key | {"index": 1}]) == [digest(key), digest(key | {"index": 1})]

import json
from pathlib import Path

import pytest


@pytest.mark.parametrize("name", ["r.jsonl", "r.jsonl.gz"])
def test_export_clear_import_and_replay(cli, flags, server, name):
    server.script("stray")
    first = cli("ask", "q", "--no-judge", *flags)
    assert cli("cache", "export", name).exit_code == cli("cache", "clear").exit_code == 0
    assert "empty" in cli("cache").stdout
    cli("cache", "import", name, "--cache-dir", "other")
    stats = json.loads(cli("cache", "--cache-dir", "other", "stats", "--json").stdout)
    assert (stats["completions"], stats["embeddings"]) == ({"mock": 16}, {"e": 2})
    assert cli("ask", "q", "--offline", "--cache-dir", "other", *flags).stdout == first.stdout


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("r.jsonl", lambda data: data.replace(b'"version": 1', b'"version": 2'), "Upgrade"),
        ("r.jsonl", lambda data: data + b'{"key": {}, "value": 1}', "line 18: a damaged entry"),
        ("r.jsonl", lambda data: b"{}", "not a recording"),
        ("r.jsonl.gz", lambda data: data[:-20], "cut short"),
    ],
)
def test_a_bad_recording_changes_nothing(cli, flags, name, spoil, message):
    cli("ask", "q", *flags)
    cli("cache", "export", name)
    Path(name).write_bytes(spoil(Path(name).read_bytes()))
    assert message in cli("cache", "import", name, "--cache-dir", "other").stderr
    assert "empty" in cli("cache", "--cache-dir", "other").stdout


def test_clear_leaves_other_files_alone(cli, flags):
    cli("ask", "q", "--cache-dir", ".", *flags)
    cli("cache", "clear", "--cache-dir", ".")
    assert [file.name for file in Path().iterdir()] == ["hosted.toml"]

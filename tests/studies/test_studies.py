import itertools
import json
from pathlib import Path

import networkx as nx
import numpy as np
import pytest

from halopeel.geometry import is_negative_type
from halopeel.providers import local
from halopeel.providers.recordings import read_recording
from halopeel.studies import routes
from halopeel.studies.paths import route_distances
from tests.geometry.cases import polygon
from tests.mock_server import error

ROOT = Path(__file__).parents[2]
MINE = 'template = "t.txt"\nwords = "w.txt"\nrepeats = 2\n'


def assert_same(ours, recorded):
    if isinstance(recorded, dict):
        assert ours.keys() == recorded.keys()
        ours, recorded = list(ours.values()), list(recorded.values())
    if isinstance(recorded, list):
        for pair in zip(ours, recorded, strict=True):
            assert_same(*pair)
    else:
        assert ours == (
            pytest.approx(recorded, abs=1e-6) if isinstance(recorded, float) else recorded
        )


@pytest.mark.parametrize("config", sorted(ROOT.glob("configs/*.toml")), ids=lambda file: file.stem)
def test_every_study_replays_with_no_model(cli, monkeypatch, config):
    monkeypatch.delattr(local, "start_server")
    monkeypatch.delattr(local, "WordLlamaEmbedder")
    assert cli("study", config, "--out", "out", "--offline").exit_code == 0
    recorded = ROOT / "experiments" / "results" / config.stem
    assert_same(*(json.loads((d / "results.json").read_bytes()) for d in (Path("out"), recorded)))
    assert {file.name for file in Path("out").iterdir()} == {
        file.name for file in recorded.iterdir()
    }


def test_recordings_are_small_and_name_their_models():
    files = list(ROOT.glob("experiments/recordings/*"))
    assert sum(file.stat().st_size for file in files) < 10e6
    models = {entry.key["model"] for file in files for entry in read_recording(file)}
    larger = "Qwen2.5-Coder-1.5B-Instruct-Q4_K_M.gguf"
    assert models == {local.DEMO_MODEL, larger, local.EMBEDDING_MODEL}


def test_a_recording_never_stands_in_for_another_model(cli):
    result = cli("study", "star_wars", "--out", "out", "--offline", "--model", "gpt-4o")
    assert (result.exit_code, "from gpt-4o" in result.stderr) == (1, True)


@pytest.mark.parametrize(
    ("name", "requests"),
    [
        ("colors_red", 240),
        ("colors_blue_green", 248),
        ("colors_rainbow", 150),
        ("hallucination", 333),
    ],
)
def test_a_dry_run_needs_no_key(cli, name, requests):
    assert cli("study", name, "--dry-run", "--model", "gpt-4o").stdout.startswith(
        f"{requests} requests"
    )


@pytest.fixture
def mine():
    Path("t.txt").write_text('Describe {animal} as {"json": 1}.')
    Path("w.txt").write_text("cat\n$dog^$\n<b>owl</b>\n")
    Path("s.toml").write_text(MINE)


def test_a_users_study_resumes_and_records(cli, flags, server, mine):
    server.script(error(400))
    assert "run again" in cli("study", "s.toml", "--out", "out", *flags).stderr
    assert cli("study", "s.toml", "--out", "out", "--record", "r.jsonl", *flags).exit_code == 0
    assert len(server.chats) == 7
    first = Path("out/results.json").read_text()
    assert json.loads(first)["items"][0]["prompt"] == 'Describe cat as {"json": 1}.'
    assert "<b>" not in Path("out/report.md").read_text()

    Path("s.toml").write_text(MINE + 'recording = "r.jsonl"')
    cli("study", "s.toml", "--out", "again", "--offline", "--cache-dir", "empty", *flags)
    assert Path("again/results.json").read_text() == first


@pytest.mark.parametrize(
    ("config", "message"),
    [
        (MINE + "repaets = 1", "'repaets'. Did you mean 'repeats'"),
        (MINE + "[settings]\nmodle = 'x'", "'settings.modle'. Did you mean 'model'"),
        (MINE + "kind = 'path'", "'kind'"),
        ('words = "w.txt"', "'template' is missing"),
        (MINE.replace("t.txt", "absent.txt"), "'template': there is no file 'absent.txt'"),
        (
            MINE.replace("t.txt", "explain_sentiment.txt"),
            "'template': nothing fills the placeholder",
        ),
        (MINE + "color = 'hue'", "'color': there is no column 'hue'"),
        (MINE + "where = { animal = ['cot'] }", "'where'"),
        (MINE + "[hallucination]\ninstruction = 'no.txt'", "'hallucination.instruction'"),
        ('kind = "paths"\nstart = "Paris"\nend = "Reno, NV"', "'start'"),
    ],
)
def test_a_bad_config_fails_before_any_request(cli, flags, server, mine, config, message):
    Path("s.toml").write_text(config)
    result = cli("study", "s.toml", "--out", "out", *flags)
    assert (result.exit_code, server.chats) == (2, [])
    assert result.stderr.startswith("Error: s.toml")
    assert message in result.stderr


def test_a_product_that_fails_the_test_gives_way_to_the_sphere():
    d, product = route_distances(polygon(5), np.array(list(itertools.product(range(5), repeat=2))))
    assert (product["negative_type"], product["used"]) == (False, "concatenated sphere")
    assert is_negative_type(d)


def test_the_pareto_frontier_against_every_path():
    rng, graph = np.random.default_rng(0), nx.DiGraph()
    for a, b in itertools.combinations(range(9), 2):
        graph.add_edge(a, b, km=(b - a) ** 0.8 + rng.random(), fatigue=(b - a) ** 2 * rng.random())
    costs = {
        tuple(path): np.array([nx.path_weight(graph, path, cost) for cost in ("km", "fatigue")])
        for path in nx.all_simple_paths(graph, 0, 8)
    }
    unbeaten = {
        p for p, c in costs.items() if not any((other < c).all() for other in costs.values())
    }
    frontier = routes.pareto_routes(graph, 0, 8, ["km", "fatigue"])
    assert set(frontier) == unbeaten
    chosen = routes.diverse_routes(graph, frontier, 3)
    assert len(set(chosen) & unbeaten) == 3
    assert max(routes.hop_lengths(graph, chosen[0])) == min(
        max(routes.hop_lengths(graph, r)) for r in frontier
    )

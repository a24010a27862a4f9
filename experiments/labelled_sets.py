"""Labelled sets with halopeel's choices, kept in build/ until the code or the file changes."""

import hashlib
import pickle
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import halopeel
from halopeel.evaluation.inputs import Layout
from halopeel.evaluation.preparation import Job, answer_sets
from halopeel.files.writing import replacing
from halopeel.pipeline.task import configure
from halopeel.providers import blocking

KEPT = Path(__file__).parents[1] / "build" / "labelled_sets"
SCORING = ("reading", "consensus", "claims", "geometry", "pipeline", "evaluation")


def prepared(files, *, claims=False):
    """Each set by name. With `claims`, its labelled claims are scored instead of its answers."""
    with ProcessPoolExecutor() as pool:
        found = pool.map(_prepared, files, [claims] * len(files))
        return dict(zip((file.stem for file in files), found, strict=True))


def _prepared(file, claims):
    path = KEPT / f"{file.stem}-{_digest(file)}{'-claims' * claims}.pickle"
    if path.exists():
        return pickle.loads(path.read_bytes())
    job = Job(configure(embedder="local", cache=False), Layout())
    sets, _ = blocking.run(
        answer_sets({"": job.read(file)}, job, answers=not claims, claims=claims)
    )
    found = sets[""]
    for outdated in KEPT.glob(f"{file.stem}-{'?' * 12}{'-claims' * claims}.pickle"):
        outdated.unlink()
    with replacing(path) as kept:
        pickle.dump(found, kept)
    return found


def print_table(rows):
    for number, row in enumerate(rows):
        print(f"| {' | '.join(row)} |")
        if number == 0:
            print("|---" * len(row) + "|")
    print(flush=True)


def with_mean(rows):
    """Each row of numbers by name, and their mean, which leaves out what is missing."""
    return rows | {"mean": np.ma.masked_invalid(np.array(list(rows.values()), float)).mean(axis=0)}


def _digest(file):
    package, digest = Path(halopeel.__file__).parent, hashlib.sha256(file.read_bytes())
    for part in SCORING:
        for source in sorted(package.glob(f"{part}/**/*.py")):
            digest.update(source.read_bytes())
    return digest.hexdigest()[:12]

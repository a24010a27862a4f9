"""Time the geometry beside the paper's algorithm as printed and four QP solvers.

    python -m experiments.benchmark_geometry FOLDER

FOLDER holds labelled .jsonl files, whose distinct texts are embedded with WordLlama. Every
comparison is checked to give the same answer. Memory is the peak that NumPy allocates.
"""

import sys
import time
import tracemalloc
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.spatial.distance import cdist

from halopeel import erode, peel
from halopeel.evaluation.labelled import read_labelled
from halopeel.providers.local import WordLlamaEmbedder


def matrix(x, metric):
    if metric == "euclidean":
        return cdist(x, x)
    units = x / np.linalg.norm(x, axis=1, keepdims=True)
    d = np.arccos(np.clip(units @ units.T, -1, 1))
    np.fill_diagonal(d, 0)
    return d


def printed(d):
    """Certified peeling, line for line."""

    def maximizer(members):
        w = np.linalg.solve(d[np.ix_(members, members)], np.ones(len(members)))
        p = np.zeros(len(d))
        p[members] = w / w.sum()
        return p

    p = maximizer(np.arange(len(d)))
    while p.min() < 0:
        p = maximizer(np.flatnonzero(p > 0))
    while (g := d @ p).max() > p @ g * (1 + 1e-12):
        y = maximizer(np.union1d(np.flatnonzero(p), [g.argmax()]))
        while y.min() < 0:
            p = p + (p[y < 0] / (p - y)[y < 0]).min() * (y - p)
            y = maximizer(np.flatnonzero(p > 1e-15))
        p = y
    return p


def erosion_by_resolving(d, solve):
    mass, depth, removed = np.ones(len(d)), np.zeros(len(d)), 0
    while len(alive := np.flatnonzero(mass > 1e-9)):
        p = solve(d[np.ix_(alive, alive)]) if len(alive) > 1 else np.ones(1)
        step = (mass[alive][p > 0] / p[p > 0]).min()
        mass[alive] -= step * p
        depth[alive] = removed = removed + step
    return depth


def convex_form(d):
    """Minimising x'Px/2 + q'x on the simplex is maximising x'dx, and P is positive definite."""
    return 2 * (d[0] + d[0][:, None] - d + d.max()), -2 * d[0]


def by_piqp(d):
    import piqp

    hessian, linear = convex_form(d)
    solver = piqp.DenseSolver()
    n = len(d)
    solver.setup(hessian.T, linear, np.ones((1, n), order="F"), np.ones(1), x_l=np.zeros(n))
    solver.solve()
    return solver.result.x.copy()


def by_daqp(d):
    import daqp

    n = len(d)
    upper, lower, sense = np.ones(n + 1), np.r_[np.zeros(n), 1], np.r_[np.zeros(n), 5]
    return daqp.solve(*convex_form(d), np.ones((1, n)), upper, lower, sense.astype(np.intc))[0]


def simplex_rows(n):
    return sparse.vstack([np.ones((1, n)), -sparse.eye(n)], format="csc"), np.eye(1, n + 1)[0]


def by_osqp(d):
    import osqp

    (hessian, linear), (rows, upper) = convex_form(d), simplex_rows(len(d))
    solver, lower = osqp.OSQP(), np.where(upper > 0, 1, -np.inf)
    accuracy = {"eps_abs": 1e-8, "eps_rel": 1e-8, "verbose": False}
    solver.setup(sparse.triu(hessian, format="csc"), linear, rows, lower, upper, **accuracy)
    return solver.solve(raise_error=True).x


def by_clarabel(d):
    import clarabel

    (hessian, linear), settings = convex_form(d), clarabel.DefaultSettings()
    settings.verbose = False
    cones = [clarabel.ZeroConeT(1), clarabel.NonnegativeConeT(len(d))]
    problem = sparse.triu(hessian, format="csc"), linear, *simplex_rows(len(d)), cones
    return np.array(clarabel.DefaultSolver(*problem, settings).solve().x)


def timed(function, *arguments, seconds=2.0):
    """The median time, and the result."""
    time.sleep(0.3)  # lets the last BLAS's threads stop spinning
    times = []
    while len(times) < 3 or sum(times) < seconds:
        start = time.perf_counter()
        result = function(*arguments)
        times.append(time.perf_counter() - start)
    return float(np.median(times)), result


def certified_peel(x, metric):
    result = peel(x, metric=metric)
    assert result.certified
    return result


def show(case, ours, against):
    print(f"| {case} | {1000 * ours:,.2f} ms | {against} |", flush=True)


def race(case, x, metric, rivals):
    ours, result = timed(certified_peel, x, metric)
    d, times = matrix(x, metric), {}
    for name, solve in rivals.items():
        times[name], p = timed(lambda solve=solve: solve(matrix(x, metric)))
        assert np.isclose(p @ d @ p, result.value, rtol=1e-6), name
        assert np.abs(p - result.weights).max() < 1e-4, name
    ranked = sorted(times.items(), key=lambda pair: pair[1])
    show(case, ours, "; ".join(f"{t / ours:.1f}× {name}" for name, t in ranked))


def race_erosion(x):
    ours, result = timed(lambda: erode(x, metric="geodesic"))
    ratios = []
    for name, solve in {"printed": printed, "ours": lambda d: peel(d, check=False).weights}.items():
        theirs, depth = timed(
            lambda solve=solve: erosion_by_resolving(matrix(x, "geodesic"), solve)
        )
        assert result.certified
        assert np.allclose(depth, result.depth, rtol=1e-5)
        ratios.append(f"{theirs / ours:.1f}× re-solving with {name}")
    show(f"Erosion of {len(x)} texts", ours, "; ".join(ratios))


def at_scale(case, x, metric, smaller=None):
    ours, result = timed(certified_peel, x, metric)
    tracemalloc.start()
    peel(x, metric=metric)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    facts = f"peel of {len(result.support):,}; {peak / 1e9:.2f} GB beyond the input"
    show(case, ours, facts + (f"; {ours / smaller:.1f}× the time of 100,000" if smaller else ""))
    return ours


def text_vectors(folder, rng):
    files = sorted(Path(folder).glob("*.jsonl"))
    texts = {t.strip() for file in files for item in read_labelled(file) for t in item.texts}
    return rng.permutation(WordLlamaEmbedder().embed(sorted(texts - {""}))).astype(float)


def without_twins(x):
    """Reordered words embed alike, and such a pair would make the printed algorithm singular."""
    return x[~np.tril(matrix(x, "geodesic") < 1e-4, -1).any(axis=1)]


def main(folder):
    rng = np.random.default_rng(0)
    everything = text_vectors(folder, rng)
    texts, paper = without_twins(everything[:4200]), {"printed": printed}
    solvers = {"piqp": by_piqp, "daqp": by_daqp, "osqp": by_osqp, "clarabel": by_clarabel}
    print("| Case | halopeel | Speed-up, or other result |\n|---|---|---|")
    for n in (16, 100):
        race(f"{n} texts", texts[:n], "geodesic", paper)
    race("1,000 points in the plane", rng.normal(size=(1000, 2)), "euclidean", paper)
    race("1,000 texts", texts[:1000], "geodesic", paper | solvers)
    race(f"{len(texts[:4000]):,} texts", texts[:4000], "geodesic", paper)
    race_erosion(texts[:250])
    plane = rng.normal(size=(1_000_000, 2))
    tenth = at_scale("100,000 points in the plane", plane[:100_000], "euclidean")
    at_scale("1,000,000 points in the plane", plane, "euclidean", tenth)
    at_scale(f"All {len(everything):,} texts", everything, "geodesic")
    wide = rng.standard_normal((100_000, 1024), dtype=np.float32)
    at_scale("100,000 × 1,024, normal", wide, "euclidean")


if __name__ == "__main__":
    main(*sys.argv[1:])

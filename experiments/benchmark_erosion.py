"""Time erosion on awkward inputs, as ratios to ordinary points, under a cap on memory.

    python -m experiments.benchmark_erosion

It exits with 1 if a case is uncertified, wrong, or over 3 times as slow. The cap needs Linux.
"""

import resource
import sys
import time

import numpy as np

from halopeel import erode
from halopeel.geometry import distances

POINTS = 800
MOST_RATIO = 3
CAP_BYTES = 1 << 30  # on data memory, libraries included


def timed(x, **options):
    """The best of three, and the depths."""
    times = []
    for _ in range(3):
        start = time.perf_counter()
        result = erode(x, **options)
        times.append(time.perf_counter() - start)
    assert result.certified
    return min(times), result.depth


def directions(rng, count, dimensions):
    x = rng.normal(size=(count, dimensions))
    return x / np.linalg.norm(x, axis=1, keepdims=True)


def close_pairs(rng, dimensions):
    x = directions(rng, POINTS, dimensions)
    ordinary, _ = timed(x, metric="geodesic")
    half = x[: POINTS // 2]
    pooled = erode(half, metric="geodesic", mass=np.full(len(half), 2)).depth
    for gap in (1e-8, 1e-10, 1e-13):
        twins = half + gap * directions(rng, *half.shape)
        seconds, depth = timed(np.r_[half, twins], metric="geodesic")
        # A pair lasts as long as one point that has the mass of both.
        assert np.allclose(depth.reshape(2, -1).max(axis=0), pooled, rtol=1e-5)
        yield f"Pairs {gap:g} apart in {dimensions}-D", seconds, ordinary


def ties(rng):
    ordinary, _ = timed(distances(directions(rng, POINTS, 256), metric="geodesic"))
    equal, group = 1 - np.eye(POINTS), rng.integers(0, 30, POINTS)
    yield "Equal distances", timed(equal, mass=rng.integers(1, 4, POINTS))[0], ordinary
    yield "30 groups, two distances", timed(equal + (group[:, None] != group))[0], ordinary


def main():
    resource.setrlimit(resource.RLIMIT_DATA, (CAP_BYTES, CAP_BYTES))
    rng = np.random.default_rng(0)
    cases = [case for dimensions in (3, 32, 256) for case in close_pairs(rng, dimensions)]
    cases += ties(rng)
    print(f"| {POINTS} points | Time | Against ordinary points |\n|---|---|---|")
    for name, seconds, ordinary in cases:
        print(f"| {name} | {seconds:.2f} s | {seconds / ordinary:.2f}× |")
    print(f"\nPeak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000:.0f} MB")
    return any(seconds > MOST_RATIO * ordinary for _, seconds, ordinary in cases)


if __name__ == "__main__":
    sys.exit(main())

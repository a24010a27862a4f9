import numpy as np
import pytest

from halopeel.evaluation.thresholds import find_threshold


@pytest.mark.parametrize("slope", [0.22, 0.5, 1.0])
def test_the_guarantee_holds_over_repeated_draws(slope):
    """An answer of confidence c is wrong with chance slope·(1 - c), so the true error is known."""
    rng, broken, found = np.random.default_rng(0), 0, 0
    for _ in range(300):
        confidence = rng.random(600)
        wrong = rng.random(600) < slope * (1 - confidence)
        threshold = find_threshold(confidence, wrong, 0.1, 0.9).min_confidence
        if threshold is not None:
            found += 1
            broken += slope * (1 - threshold) / 2 > 0.1
    assert broken <= 30
    assert found > (150 if slope < 1 else 5), "a procedure that never answers is never wrong"


def test_it_answers_everything_when_it_can():
    found = find_threshold(np.linspace(0, 1, 200), [False] * 200, 0.1, 0.9)
    assert (found.min_confidence, found.answered) == (0, 200)


def test_it_says_when_the_data_is_too_little():
    assert "That takes 39" in find_threshold([0.95] * 38, [False] * 38, 0.1, 0.9).reason
    assert find_threshold([0.95] * 39, [False] * 39, 0.1, 0.9).min_confidence == 0


def test_it_says_when_no_threshold_will_do():
    found = find_threshold([0.9] * 500, [True, False] * 250, 0.1, 0.9)
    assert found.min_confidence is None
    assert "250 are wrong. Allow more error" in found.reason

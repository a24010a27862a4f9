import numpy as np
import pytest
from numpy.testing import assert_allclose

from halopeel import HalopeelWarning, erode, peel, peel_layers
from halopeel.geometry import distances, is_negative_type, peel_bounds, strictness_margin


def clusters(spread, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.normal(size=(4, 5)).repeat(8, axis=0) + spread * rng.normal(size=(32, 5))
    return distances(np.r_[x, x[:1]])


ROUNDED = {
    "single": lambda d: d.astype(np.float32),
    "widened": lambda d: d.astype(np.float32).astype(float),
    "printed": lambda d: d.astype(np.float32).astype(str).astype(float),
    "half": lambda d: d.astype(np.float16),
}


@pytest.mark.parametrize("how", ROUNDED)
def test_rounding_is_allowed_for(how):
    spread = 1e-4 if how == "half" else 2e-8
    exact = clusters(spread)
    d = ROUNDED[how](exact)
    assert strictness_margin(d) < -1e-9
    assert is_negative_type(d) and not is_negative_type(d, strict=True)
    assert all(layer.certified for layer in peel_layers(d))
    assert_allclose(peel(d).value, peel(exact).value, rtol=100 * spread)
    assert peel_bounds(d)
    erosion = erode(d)
    assert erosion.certified and erosion.depth[0] == erosion.depth[-1]


@pytest.mark.parametrize(("dtype", "noise"), [(np.float32, 1e-4), (np.float64, 1e-7)])
def test_more_than_rounding_is_not(dtype, noise):
    errors = np.triu(np.random.default_rng(0).uniform(0, noise, (33, 33)), 1)
    with pytest.warns(HalopeelWarning, match="not of negative type"):
        assert not peel((clusters(1e-9) + errors + errors.T).astype(dtype)).certified

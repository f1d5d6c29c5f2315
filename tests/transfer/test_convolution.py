import numpy as np

from unitgraph.transfer import convolution


def test_long_records_convolve_as_short_ones_do(monkeypatch):
    rng = np.random.default_rng(0)
    rain, ordinates = rng.random(3000) * (rng.random(3000) < 0.02), rng.random(20)
    rain[100] = np.nan
    monkeypatch.setattr(convolution, "DIRECT_PRODUCTS", 0)
    np.testing.assert_allclose(convolution.convolve(rain, ordinates), np.convolve(rain, ordinates), rtol=1e-9)

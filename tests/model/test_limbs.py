import numpy as np
import pytest
from helpers import CFS, seeds
from hypothesis import given

import unitgraph as ug
from unitgraph.model.storms.limbs import LimbLines, Line, fit_limbs

PRINTED_UNIT = 4 * CFS / 25.4  # one cfs per in/h over 15 minutes, in m3/s per mm
CUTS = {
    "1968-05-10": ug.Cuts(5, 10, 30),
    "1968-05-17": ug.Cuts(5, 11, 30),
    "1968-06-17": ug.Cuts(6, 11, 30),
    "1968-06-01": ug.Cuts(7, 12, 30),
    "1968-06-05": ug.Cuts(7, 12, 30),
    "1968-06-18": ug.Cuts(7, 12, 30),
}


def lines(burton, **settings):
    model = ug.fit_basin(burton, solver="schmer", way=ug.Limbs(cuts=CUTS, **settings), length=80)
    return {
        name: np.array([line.slope, line.intercept]) / PRINTED_UNIT for name, line in model.provenance.limbs.items()
    }


def test_equations_5_2_5_3_and_5_5(burton):
    np.testing.assert_allclose(lines(burton)["upper wet"], [-9.21, 122.03], atol=0.015)
    np.testing.assert_allclose(lines(burton)["upper dry"], [-6.80, 80.30], atol=0.015)
    np.testing.assert_allclose(lines(burton, dry_shift=2)["upper dry"], [-9.21, 103.61], atol=0.025)


@pytest.mark.parametrize(
    ("basin", "rising", "wet", "dry", "lower"),
    [
        ("burton-creek", (9.598, -7.806), (-9.208, 122.032), (-9.207, 103.607), (-0.456, 14.684)),
        ("hudson-creek", (2.584, -5.184), (-2.271, 74.705), (-0.734, 30.951), (-0.240, 14.802)),
    ],
)
def test_lines_join_as_in_tables_5_1_and_5_3(basin, rising, wet, dry, lower):
    joined = LimbLines(Line(*rising), {"wet": Line(*wet), "dry": Line(*dry)}, Line(*lower), {})
    for label, printed in ug.datasets.schmer_functions(basin).items():
        ordinates = joined.ordinates(label, printed.ordinates.size)
        np.testing.assert_allclose(ordinates, printed.ordinates / PRINTED_UNIT, atol=0.03)


def test_least_squares_cuts_recover_a_delayed_function_of_three_limbs():
    steps = np.arange(1, 51)
    truth = np.interp(steps, [4, 10, 18, 42], [0, 60, 12, 0])
    found = fit_limbs({"a": 0.9 * truth, "b": 1.1 * truth}, {"a": "all", "b": "all"}, ug.Limbs())
    np.testing.assert_allclose(found.ordinates("all", 50), truth, atol=1e-9)


def test_an_instant_peak_has_no_rising_limb():
    truth = np.interp(np.arange(1, 21), [1, 5, 18], [50, 10, 0])
    np.testing.assert_allclose(fit_limbs({"a": truth}, {"a": "all"}, ug.Limbs()).ordinates("all", 20), truth, atol=1e-9)


@given(seeds)
def test_any_functions_give_a_finite_nonnegative_one(seed):
    rng = np.random.default_rng(seed)
    functions = {name: rng.normal(rng.normal(), 1, rng.integers(1, 15)) for name in "abc"}
    ordinates = fit_limbs(functions, {"a": "wet", "b": "dry", "c": "dry"}, ug.Limbs()).ordinates("dry", 15)
    assert np.isfinite(ordinates).all() and ordinates.min() >= 0


def test_bad_cuts(burton):
    with pytest.raises(ug.InputError, match="out of order"):
        ug.Cuts(9, 5, 30)
    with pytest.raises(ug.InputError, match="cuts for nowhere"):
        ug.fit_basin(burton, way=ug.Limbs(cuts={"nowhere": ug.Cuts(1, 2, 3)}))
    with pytest.raises(ug.InputError, match="end at step 300"):
        ug.fit_basin(burton, way=ug.Limbs(cuts={"1968-05-10": ug.Cuts(1, 2, 300)}))

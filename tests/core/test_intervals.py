"""Intervals by resampling, against closed forms and by how often they hold a known truth."""

import numpy as np
import pytest
from helpers import seeds
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import sem, t

from unitgraph.core.intervals import Interval, Spread, mean_of, ratio_of_sums, with_bounds, with_its_sign


def left_out_means(values):
    return (values.sum(axis=0) - values) / (len(values) - 1)


@given(seeds)
def test_the_jackknife_of_a_mean_is_students_interval(seed):
    values = np.random.default_rng(seed).normal(size=(7, 3))
    spread = Spread.jackknife(left_out_means(values))
    np.testing.assert_allclose(spread.half_widths(0.9), t.ppf(0.95, 6) * sem(values))


@given(seeds)
def test_neighbours_add_newey_and_wests_covariance(seed):
    from statsmodels.stats.sandwich_covariance import S_hac_simple

    deviations = np.random.default_rng(seed).normal(size=(9, 2))
    summed = Spread(deviations, 8).with_neighbours().deviations
    np.testing.assert_allclose(summed.T @ summed, S_hac_simple(deviations, nlags=1))


def test_draws_have_the_spreads_own_interval():
    spread = Spread(np.array([[3.0], [4.0]]), 5)
    assert np.quantile(spread.draws(np.array([1.0]), seed=0), 0.95) == pytest.approx(1 + 5 * t.ppf(0.95, 5), rel=0.05)


@pytest.mark.parametrize("bottom", [5.0, 1.0, 0.2])
def test_fiellers_interval_holds_the_ratio_however_vague_its_bottom(bottom):
    rng = np.random.default_rng(0)
    held = []
    unbounded = []
    for _ in range(600):
        pairs = rng.multivariate_normal([7 * bottom, bottom], [[1, 0.3], [0.3, 1]], 10)
        ratio = Spread.jackknife(left_out_means(pairs)).ratio(*pairs.mean(axis=0), 0.9)
        held.append(ratio.lower <= 7 <= ratio.upper)
        unbounded.append(np.isinf(ratio.upper))
    assert 0.87 <= np.mean(held) <= 0.97
    assert (np.mean(unbounded) > 0.5) == (bottom == 0.2)


@pytest.mark.parametrize("units", [6, 20])
@pytest.mark.parametrize(("worse", "least_found", "most_found"), [(1.0, 0.05, 0.17), (1.6, 0.65, 1.0)])
def test_a_difference_of_errors_with_a_heavy_tail_is_seldom_invented_and_mostly_found(
    units, worse, least_found, most_found
):
    rng = np.random.default_rng(1)
    gains = []
    for _ in range(200):
        variations = rng.lognormal(0, 1.3, units)
        first, second = 0.2 * variations * rng.lognormal(-0.045, 0.3, (2, units))
        gains.append(ratio_of_sums(worse * second - first, variations))
    assert least_found <= np.mean([gain.distinct for gain in gains]) <= most_found
    assert np.mean([gain.lower <= 0.2 * (worse - 1) <= gain.upper for gain in gains]) >= 0.8


def test_four_units_give_no_interval_and_missing_ones_do_not_count():
    assert mean_of(np.array([1.0, 1.1, 1.2, 1.3, np.nan])) == (pytest.approx(1.15), -np.inf, np.inf)
    assert mean_of(np.array([1.0, 1.1, 1.2, 1.3, 1.4])).distinct


@pytest.mark.parametrize(
    ("interval", "form", "text"),
    [
        ((0.016, -0.0031, 0.027), "+.3f", "+0.016 (-0.003 to +0.027)"),
        ((0.012, -0.0002, 0.03), "+.3f", "+0.012 (-0.0002 to +0.030)"),
        ((0.012, 0.00004, 0.03), "+.3f", "+0.012 (+0.00004 to +0.030)"),
        ((0.0, -1e-13, 0.0), "+.3f", "0.000 (0.000 to 0.000)"),
        ((-0.1, -0.2, -0.003), "+.0%", "-10% (-20% to -0.3%)"),
        ((0.0002, -np.inf, np.inf), "+.3f", "+0.0002 (too few to bound)"),
    ],
)
def test_rounding_never_hides_the_sign_of_a_bound(interval, form, text):
    assert with_bounds(Interval(*interval), form) == text


@given(st.floats(-12, 1), st.sampled_from([-1, 1]))
def test_a_printed_bound_leaves_out_zero_just_when_the_interval_does(exponent, sign):
    bound = sign * 10**exponent
    printed = float(with_its_sign(bound))
    assert (printed > 0, printed < 0) == (Interval(20, bound, 30).distinct, Interval(-20, -30, bound).distinct)

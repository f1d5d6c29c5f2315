"""Frequency curves against print, SciPy's distributions and known truth."""

import numpy as np
import pandas as pd
import pytest
from helpers import reference, seeds, slow
from hypothesis import given
from scipy import stats
from scipy.integrate import quad

import unitgraph as ug
from unitgraph.floods.bulletin import bulletin_curve, outlier_deviations
from unitgraph.floods.curve import USUAL_SHAPE, Regional, fit_curve
from unitgraph.floods.distributions import DISTRIBUTIONS

FISHKILL = reference("fishkill_creek_peaks").set_index("water_year").peak_cfs.astype(float)
PRINTED = reference("fishkill_creek_answers")
TRUTHS = {
    "gev": stats.genextreme(-0.1, 100, 35),
    "gumbel": stats.gumbel_r(100, 30),
    "glo": stats.fisk(5, 0, 100),  # a generalised logistic with a shape of -0.2
    "lp3": stats.pearson3(0.3, 2, 0.25),
}


def test_fishkill_creek_has_the_bulletins_moments_and_weighted_skew():
    curve = bulletin_curve(FISHKILL, Regional(0.6, 0.302))
    assert (curve.location, curve.scale, curve.station_shape) == pytest.approx((3.3684, 0.2456, 0.7300), abs=1e-4)
    assert round(curve.shape, 1) == 0.7


def test_with_its_rounded_skew_taken_as_known_it_has_the_printed_curve_and_limits():
    curve = bulletin_curve(FISHKILL, Regional(0.7, 0.0))
    years = 1 / PRINTED.exceedance
    np.testing.assert_allclose(curve.quantile(years), PRINTED.flow_cfs, rtol=0.005)
    # The Bulletin's limits are those of a normal distribution, and a skewed one has wider.
    _, lower, upper = curve.bounded(years[2:7])
    np.testing.assert_allclose(lower, PRINTED.lower_5_cfs[2:7], rtol=0.1)
    assert (upper > 0.98 * PRINTED.upper_95_cfs[2:7]).all() and (upper < 1.3 * PRINTED.upper_95_cfs[2:7]).all()


def test_with_no_skew_the_limits_are_the_exact_ones_of_the_noncentral_t():
    curve = fit_curve(FISHKILL, "lp3", regional=Regional(0.0, 0.0))
    factors = stats.nct.ppf([0.05, 0.95], 23, stats.norm.ppf(0.99) * 24**0.5) / 24**0.5
    np.testing.assert_allclose(curve.bounded([100])[1:, 0], 10 ** (curve.location + factors * curve.scale), rtol=0.04)


def test_white_river_has_nearly_the_printed_flood_of_maximum_likelihood():
    printed = reference("white_river_answers").set_index("gev_method").loc["likelihood"]
    curve = fit_curve(reference("white_river_peaks").peak_cfs)
    assert curve.quantile(100) == pytest.approx(printed.flow_100_years_cfs, rel=0.06)
    assert (curve.location, curve.scale) == pytest.approx((printed.location, printed.scale), rel=0.05)


@pytest.mark.parametrize("name", ["gev", "gumbel", "glo", "pareto"])
def test_a_curve_has_its_samples_l_moments(name):
    curve = fit_curve(FISHKILL, name)

    def weighed(p, order):
        legendre = [1, 2 * p - 1, 6 * p**2 - 6 * p + 1][order]
        return legendre * (curve.location + curve.scale * DISTRIBUTIONS[name].standard(1 - p, curve.shape))

    orders = range(2 if name == "gumbel" else 3)
    sample = stats.lmoment(FISHKILL, [1, 2, 3], standardize=False)
    assert [quad(weighed, 0, 1, args=(order,))[0] for order in orders] == pytest.approx(sample[orders], rel=1e-4)


def flows_of(name, chances):
    flows = TRUTHS[name].isf(chances)
    return 10**flows if name == "lp3" else flows


@pytest.mark.parametrize("name", TRUTHS)
def test_a_long_sample_gives_the_true_quantiles(name):
    curve = fit_curve(flows_of(name, (np.arange(20_000) + 0.5) / 20_000), name)
    np.testing.assert_allclose(curve.quantile([2, 100]), flows_of(name, [0.5, 0.01]), rtol=0.005)
    np.testing.assert_allclose(curve.return_period(flows_of(name, [0.5, 0.01])), [2, 100], rtol=0.03)


@pytest.mark.parametrize("name", ["gumbel", *slow("gev", "glo", "lp3", "pareto")])
def test_nine_intervals_in_ten_hold_the_true_flood(name):
    rng, held = np.random.default_rng(0), []
    for _ in range(200):
        if name == "pareto":  # five years with three floods in each, on average
            peaks = stats.genpareto(0.1, 50, 30)
            curve = fit_curve(peaks.rvs(rng.poisson(15), rng), name, years=5, regional=USUAL_SHAPE)
            truth = peaks.isf(-np.log1p(-np.array([0.5, 0.01])) / 3)
        else:
            curve = fit_curve(flows_of(name, rng.random(25)), name)
            truth = flows_of(name, [0.5, 0.01])
        _, lower, upper = curve.bounded([2, 100])
        held.append((lower <= truth) & (truth <= upper))
    assert np.mean(held, axis=0) == pytest.approx([0.9, 0.9], abs=0.06)


@pytest.mark.slow
@pytest.mark.parametrize("shape", [0.05, -0.1, -0.25])
def test_the_intervals_hold_under_the_prior_even_where_the_true_shape_is_another(shape):
    rng, held = np.random.default_rng(0), []
    peaks = stats.genextreme(shape, 100, 35)
    truth = peaks.isf([0.5, 0.01])
    for _ in range(200):
        _, lower, upper = fit_curve(peaks.rvs(25, rng), "gev", regional=USUAL_SHAPE).bounded([2, 100])
        held.append((lower <= truth) & (truth <= upper))
    assert np.mean(held, axis=0) == pytest.approx([0.9, 0.9], abs=0.08)


@given(seeds)
def test_floods_rise_with_the_period_and_scale_with_the_peaks(seed):
    peaks = np.random.default_rng(seed).lognormal(3, 0.7, 15)
    for name in DISTRIBUTIONS:
        floods = fit_curve(peaks, name).quantile([1.5, 2, 10, 1000])
        assert (np.diff(floods) > 0).all()
        np.testing.assert_allclose(fit_curve(35 * peaks, name).quantile([1.5, 2, 10, 1000]), 35 * floods, rtol=1e-6)


def test_years_of_no_flow_make_every_flood_rarer():
    halved = fit_curve(np.append(FISHKILL, np.zeros(24)))
    np.testing.assert_allclose(halved.quantile([1.5, 20, 200]), [0, *fit_curve(FISHKILL).quantile([10, 100])])


def test_the_outlier_limits_are_the_bulletins():
    assert [outlier_deviations(count) for count in (10, 24, 100)] == pytest.approx([2.036, 2.467, 3.017], abs=0.004)


def test_a_low_outlier_counts_as_a_year_of_no_flow_does():
    with pytest.warns(ug.DataWarning, match="low outliers, which were set aside: 1969"):
        low = bulletin_curve(pd.concat([FISHKILL, pd.Series({1969: 20.0})]), None)
    dry = bulletin_curve(pd.concat([FISHKILL, pd.Series({1969: 0.0})]), None)
    adjusted = fit_curve(FISHKILL, "lp3").quantile(np.array([2, 10, 100]) * 24 / 25)
    np.testing.assert_allclose(low.quantile([2, 10, 100]), adjusted, rtol=0.01)
    assert low.quantile(100) == dry.quantile(100)


def test_a_high_outlier_is_named_and_kept():
    with pytest.warns(ug.DataWarning, match="high outliers, which were kept: 1969"):
        assert bulletin_curve(pd.concat([FISHKILL, pd.Series({1969: 40_000.0})]), None).count == 25

"""The self-tuning of nnqp, its intervals and its diagnostics."""

import numpy as np
import pytest
from helpers import design, noisy_storm, seeds, shape
from hypothesis import given
from hypothesis import strategies as st
from scipy.linalg import toeplitz
from scipy.signal import lfilter
from scipy.stats import multivariate_normal

import unitgraph as ug
from unitgraph.problem import noise, smoothness
from unitgraph.study.recovery import Scenario, known_functions

RAINS = [np.array([1.0, 4, 6, 2, 1]), np.array([3.0, 5, 0, 0, 4, 2]), np.array([1.0, 2, 3, 7, 3, 1, 1])]


def noisy(truth, seed, **errors):
    return Scenario(**errors).draw(truth, RAINS, np.random.default_rng(seed))[0]


@given(seeds)
def test_exact_data_give_the_truth_however_rough(seed):
    rng = np.random.default_rng(seed)
    truth = rng.random(20) * (rng.random(20) < 0.7)
    fit = ug.identify(RAINS[0], np.convolve(RAINS[0], truth), length=20)
    np.testing.assert_allclose(fit.ordinates, truth, atol=1e-8)


@pytest.mark.parametrize("name", known_functions())
def test_halves_the_error_of_nnls_and_keeps_the_peak(name):
    truth = known_functions()[name]
    problems = [noisy(truth, seed, additive=0.03) for seed in range(6)]
    tuned = np.array([ug.NNQP().solve(problem).ordinates for problem in problems])
    plain = np.array([ug.NNQP(smoothing=0).solve(problem).ordinates for problem in problems])
    assert np.linalg.norm(tuned - truth) < 0.5 * np.linalg.norm(plain - truth)
    assert tuned.max(axis=1).mean() == pytest.approx(truth.max(), rel=0.1)


def test_reports_the_noise_that_it_found():
    whites = [ug.NNQP().solve(noisy(shape(30), seed, storms=10, additive=0.02)).solution.noise for seed in range(7)]
    assert min(each.floor for each in whites) > 1 and sum(each.correlation == 0 for each in whites) >= 5
    rating = ug.NNQP().solve(noisy(shape(30), 0, storms=10, rating=0.1))
    assert rating.solution.noise.floor < 0.02 and rating.solution.noise.correlation == 0.55
    assert "grow with the flow" in rating.summary() and "effective parameters" in rating.summary()


def test_a_long_record_is_tuned_from_its_correlations():
    rng = np.random.default_rng(0)
    rain, truth = rng.gamma(0.7, 2, 20_000) * (rng.random(20_000) < 0.03), shape(120, 15)
    flow = np.convolve(rain, truth)[:20_000] * (1 + 0.2 * lfilter([0.6], [1, -0.8], rng.standard_normal(20_000)))
    flow[5000:5100], rain[9000] = np.nan, np.nan
    tuned, plain = (ug.identify(rain, flow, solver=solver, length=120) for solver in ("nnqp", "nnls"))
    assert tuned.solution.noise.correlation == pytest.approx(0.8, abs=0.06)
    assert np.linalg.norm(tuned.ordinates - truth) < np.linalg.norm(plain.ordinates - truth)
    assert plain.intervals().attrs["method"] == "leaving out blocks"


def test_whitened_normal_and_evidence_are_those_of_the_dense_model():
    problem = noisy(shape(10), 0, rating=0.1)
    rows, prior = problem.rows(problem.basis), smoothness.first_priors(10, few=True)[0]
    fitted, scores = rows.design @ shape(10), []
    whitening = noise.Whitening(rows, fitted)
    for model in (noise.Noise(floor, rho) for floor in (0.015, 0.07) for rho in (0.0, 0.3, 0.75)):
        normal = whitening.normal_equations(model)
        covariance = np.outer(*[model.sizes(fitted)] * 2) * toeplitz(model.correlation ** np.arange(fitted.size))
        np.testing.assert_allclose(normal.matrix, rows.design.T @ np.linalg.solve(covariance, rows.design), atol=1e-8)
        cost, multiple = smoothness.evidence(normal, smoothness.root_of(prior))
        whole = covariance + multiple * rows.design @ prior @ rows.design.T
        whole *= rows.flow @ np.linalg.solve(whole, rows.flow) / fitted.size
        scores.append(cost + 2 * multivariate_normal(cov=whole).logpdf(rows.flow))
    assert np.ptp(scores) < 1e-3


@pytest.mark.parametrize("floor", noise.FLOORS[:-1])
@pytest.mark.parametrize("correlation", noise.CORRELATIONS)
def test_the_walk_on_the_grid_of_noise_models_finds_the_bottom_of_a_bowl(floor, correlation):
    def cost(model):
        return np.log(model.floor / floor) ** 2 + (model.correlation - correlation) ** 2

    assert noise.least_on_grid(cost, noise.Noise(0.07, 0.55)) == noise.Noise(floor, correlation)


def test_jackknife_of_a_mean_gives_students_interval():
    fit = ug.identify([[1.0]] * 5, [[4.0], [5], [7], [6], [8]], solver="ols", length=1)
    np.testing.assert_allclose(np.ravel(fit.interval(0.9)), 6 + 2.132 * np.sqrt(0.5) * np.array([-1, 1]), atol=0.08)
    np.testing.assert_allclose(fit.influence, np.abs([2, 1, 1, 0, 2]) / 4 / 6, atol=1e-12)


@pytest.mark.slow
@pytest.mark.parametrize("storms", [1, 6])
def test_intervals_hold_the_truth_about_as_often_as_they_say(storms):
    truth, inside = shape(16), []
    for seed in range(25):
        lower, upper = ug.NNQP(smoothing=0).solve(noisy(truth, seed, storms=storms, additive=0.01)).interval(0.9)
        inside += list(((lower <= truth) & (truth <= upper))[truth > 0.2 * truth.max()])
    assert 0.8 <= np.mean(inside) <= 0.97


def test_intervals_are_seeded_nested_and_made_only_on_request():
    problem = noisy(shape(16), 0, rating=0.1)
    fit = ug.NNQP(smoothing=0.1).solve(problem)
    assert not fit._spreads
    wide, narrow, table = fit.interval(0.95), fit.interval(0.5), fit.intervals()
    assert (wide[0] <= narrow[0]).all() and (narrow[1] <= wide[1]).all() and wide[0].min() >= 0
    assert table.equals(ug.NNQP(smoothing=0.1).solve(problem).intervals()) and not table.equals(fit.intervals(seed=1))
    assert (
        list(table.index) == ["peak", "time_to_peak", "volume"]
        and table.estimate.between(table.lower, table.upper).all()
    )
    with pytest.raises(ug.InputError, match="share"):
        fit.interval(90)


def test_diagnostics_against_plain_sums():
    problem = noisy(shape(12), 0, additive=0.05)
    fit, segment = ug.NNQP(smoothing=3).solve(problem), problem.segments[0]
    rows, errors = design(segment.rain[0], segment.flow.size, 12), fit.residuals[0]
    assert fit.diagnostics.condition == pytest.approx(np.linalg.cond(rows) ** 2)
    expected = rows.T @ errors / np.linalg.norm(errors) / np.linalg.norm(segment.rain)
    np.testing.assert_allclose(fit.diagnostics.rain_correlation[:12], expected, atol=1e-12)
    assert 2 < fit.diagnostics.effective_parameters < 8


def test_summary_notices_an_early_cut_and_an_odd_storm():
    problem = noisy(shape(40), 0, storms=5, rating=0.02)
    assert "cut off too early" not in ug.NNQP(smoothing=0).solve(problem).summary()
    assert "Rain older than the function's length" in ug.NNQP(smoothing=0).solve(problem.derive(length=14)).summary()
    flows = [np.convolve(RAINS[0], shape(12)) * size for size in (1, 1, 1, 3)]
    assert ug.identify([RAINS[0]] * 4, flows, solver="nnls", length=12).influence.idxmax() == "4"


@pytest.mark.parametrize("seed", range(3))
def test_noise_in_a_long_record_neither_stretches_the_length_nor_upsets_the_solve(seed):
    rng = np.random.default_rng(seed)
    rain = rng.exponential(1, 5000) * (rng.random(5000) < 0.1)
    flow = np.convolve(rain, shape(24))[:5000] + rng.normal(0, 0.05, 5000)
    assert ug.Problem(rain, flow).length <= 48
    np.testing.assert_allclose(ug.identify(rain, flow, length=384).ordinates[:24], shape(24), atol=0.005)


def test_intervals_cope_with_storms_that_the_fit_cannot_do_without():
    flow = np.convolve(RAINS[0], shape(24)) + np.random.default_rng(0).normal(0, 0.01, 28)
    uneven = ug.identify([RAINS[0]] * 3, [flow, flow[:12], flow[:12]], solver="nnls", length=24).intervals()
    assert uneven.upper.volume - uneven.lower.volume < 0.1
    rains = [{"a": RAINS[0], "b": [0]}] * 2 + [{"a": [0], "b": RAINS[0]}]
    assert (
        ug.identify(rains, [flow] * 3, solver="nnls", length=24).intervals().attrs["method"] == "simulating the noise"
    )


@given(seeds, st.integers(1, 12))
def test_the_evidence_is_that_of_the_eigenvalues(seed, length):
    normal = ug.Problem(*noisy_storm(seed), length=length).normal_equations
    root = smoothness.root_of(smoothness.first_priors(length, few=False)[seed % 9])
    values, shapes = np.linalg.eigh(root.T @ normal.matrix @ root)
    multiples = smoothness.STRENGTHS[:, None] / values[-1]
    gains = 1 + multiples * values.clip(min=0)
    left = normal.energy - (multiples * (normal.vector @ root @ shapes) ** 2 / gains).sum(axis=1)
    costs = normal.count * np.log(left.clip(min=1e-13 * normal.energy)) + np.log(gains).sum(axis=1)
    assert smoothness.evidence(normal, root) == pytest.approx((costs.min(), multiples[costs.argmin(), 0]), rel=1e-4)

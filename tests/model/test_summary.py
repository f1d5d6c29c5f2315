"""A model's summary opens with a plain answer."""

import numpy as np
import pytest
from helpers import run

import unitgraph as ug
from unitgraph.model.provenance import FitScores, RecordProvenance, RecordScores, StormProvenance, StormScore


def continuous_skill(nse=0.8, bias=0.0):
    scores = RecordScores(nse=nse, kge=0.8, log_nse=0.8, volume_error=0.0, peak_error=bias, peak_error_size=0.35)
    both = FitScores(in_sample=scores, cross_validated=scores)
    return RecordProvenance(period=("2001", "2002"), flows=365, hinges=[], forms=[], scores=both).skill()


@pytest.mark.parametrize(
    ("nse", "words"), [(0.75, "well."), (0.74, "only fairly well."), (0.49, "poorly."), (None, "with unknown skill.")]
)
def test_the_held_out_score_is_put_in_words(nse, words):
    assert continuous_skill(nse).startswith(f"The model predicts {words}")


@pytest.mark.parametrize(
    ("bias", "words"), [(-0.31, "31% too low"), (0.35, "35% too high"), (-0.13, "by 35% on average, some low and")]
)
def test_biased_peaks_are_called_low_or_high(bias, words):
    assert words in continuous_skill(bias=bias)


def test_peaks_that_were_not_scored_are_not_mentioned():
    assert "peaks" not in continuous_skill(bias=np.nan)
    storm = StormScore(name="one", function="all", in_sample_nse=0.95, held_out_nse=0.9)
    assert "peaks" not in StormProvenance(way="pooled", length="as given", storms=[storm]).skill()


def test_a_storm_model_opens_with_its_skill_on_storms_that_were_left_out(burton):
    model = ug.fit_basin(burton, length=48)
    name, skill, peaks = model.summary().split("\n\n")[0].splitlines()
    assert name == "Burton Creek (890 acres)"
    assert skill.startswith("The model predicts well. On 6 storms, each held out")
    assert "3 largest held-out peaks" in peaks

    largest = max(burton.storms, key=lambda storm: storm.flow.max())
    others = burton.select([storm.name for storm in burton.storms if storm is not largest])
    flow = ug.fit_basin(others, length=48).predict(largest.rain, wetness=largest.wetness, runoff_fraction="fitted")
    assert model.provenance.largest_peak_errors[0] == pytest.approx(flow.max() / largest.flow.max() - 1, abs=0.02)


def test_a_report_sets_the_model_against_its_data_only_if_it_is_given_them(burton, tmp_path):
    model = ug.fit_basin(burton, solver="nnls")
    model.report(tmp_path / "alone.html")
    model.report(tmp_path / "with.html", burton.select([burton.storms[0].name]))
    pictures = [(tmp_path / name).read_text().count("<img") for name in ("alone.html", "with.html")]
    assert pictures == [1, 2]


def test_each_storms_scores_are_printed_on_request():
    words = ["fit", "burton-creek", "--solver", "nnls"]
    assert "1968-06-17" in run(*words, "--all").stdout and "1968-06-17" not in run(*words).stdout

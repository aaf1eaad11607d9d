import numpy as np
import pytest

from scenarios.report.gallery import Gallery
from scenarios.report.page import number, with_std
from scenarios.report.panel import Panel
from scenarios.report.thinning import envelope, extreme_rows

TIME = np.arange(1000.0)


@pytest.fixture
def panel(tmp_path):
    with Gallery(tmp_path):
        yield Panel("title", "x", "y")


def test_thinning_keeps_every_spike():
    time = np.arange(1e6)
    values = np.sin(time / 1e4)
    spikes = [17, 400_001, 999_998]
    values[spikes] = 5, -7, 3
    rows = extreme_rows(time, values)
    assert len(rows) < 2000
    assert {0, *spikes, 999_999} <= set(rows)
    x, low, high = envelope(time, values - 1, values + 1)
    assert (np.interp(time, x, low) <= values - 1).all()
    assert (np.interp(time, x, high) >= values + 1).all()


@pytest.mark.parametrize("wide_rows", [1, 600])
def test_a_wide_prior_does_not_flatten_the_plot(panel, wide_rows):
    panel.estimate(TIME, np.sin(TIME / 50), np.where(wide_rows > TIME, 100, 0.1), color="k")
    panel.finish()
    low, high = panel.axes.get_ylim()
    assert -2 < low < -1.19
    assert 1.19 < high < 2


def test_a_runaway_and_a_wild_reading_do_not_either(panel):
    readings = np.sin(TIME / 50)
    readings[500] = -9999
    panel.points(TIME, readings)
    panel.estimate(TIME, np.sin(TIME / 50), 0.1, color="k")
    panel.estimate(TIME, np.exp(TIME * 0.7), 0.1, color="r")
    panel.finish()
    assert np.abs(panel.axes.get_ylim()).max() < 2
    (edge,) = [line for line in panel.axes.lines if line.get_marker() == "v"]
    assert list(edge.get_xdata()) == [500]


def test_a_band_that_grows_is_shown_whole(panel):
    panel.estimate(TIME, 0.0, np.sqrt(TIME), color="k")
    panel.finish()
    assert panel.axes.get_ylim()[1] > 2 * np.sqrt(999)


def test_an_ellipse_lies_at_two_standard_deviations(panel):
    mean, covariance = np.array([1.0, 1e4]), np.array([[1e-6, -0.8], [-0.8, 1e6]])
    panel.ellipse(mean, covariance)
    offsets = panel.axes.lines[0].get_xydata() - mean
    assert np.einsum("ki,ij,kj->k", offsets, np.linalg.inv(covariance), offsets) == pytest.approx(4)


def test_figures_have_the_digits_that_they_deserve():
    assert with_std(1273.1549, 0.0996)[:2] == ("1273.155", "± 0.100")
    assert with_std(14653180.8, 6.6e5)[:2] == ("1.465e7", "± 660000")
    assert with_std(np.nan, 1.0).text == number(None) == "–"
    assert number(2.1e-11) == "2.1e-11"

"""The library is complete as OMEdit needs it, and means the same to both compilers."""

import numpy as np
import pytest
from pytest import approx

from tests.fmus.helpers import needs_omc
from tests.modelica.plant import started
from tests.modelica.test_sofc_gt import OUTPUTS, STATES, far_points
from tests.support import ROOT

LIBRARY = ROOT / "modelica" / "Fmukf"


def with_openmodelica(test):
    for mark in needs_omc:
        test = mark(test)
    return test


def test_every_class_is_listed_in_its_package():
    for order in LIBRARY.rglob("package.order"):
        classes = {path.stem for path in order.parent.iterdir()} - {"package"}
        assert classes <= set(order.read_text().split()), order


@with_openmodelica
@pytest.mark.parametrize("change", [{}, {"P_load": 700, "T_ref": 1250}, {"intake.T": 303.15}])
def test_sofc_gt_starts_at_the_same_steady_state(change):
    theirs = started("sofc-gt", change, compiler="openmodelica").get(*STATES, *OUTPUTS)
    assert theirs == approx(started("sofc-gt", change).get(*STATES, *OUTPUTS), rel=1e-6, abs=1e-9)


@with_openmodelica
def test_sofc_gt_has_the_same_derivatives_at_far_sigma_points():
    ours, theirs = started("sofc-gt"), started("sofc-gt", compiler="openmodelica")
    assert sorted(theirs.states) == sorted(STATES)
    assert not theirs.description.numberOfEventIndicators
    order = [theirs.states.index(name) for name in ours.states]
    for point in far_points(ours, 100):
        point = dict(zip(ours.states, ours.state, strict=True)) | point
        assert theirs.rates(point)[order] == approx(ours.rates(point), rel=1e-6, abs=1e-6), point


@with_openmodelica
def test_ph_is_the_same():
    ours, theirs = (started("ph-neutralization", compiler=c) for c in ["embedded", "openmodelica"])
    for point in np.random.default_rng(0).normal(5e-4, 5e-4, (50, 3)):
        for plant in ours, theirs:
            plant.rates(dict(zip(["x1", "x2", "x3"], point, strict=True)))
        assert theirs["pH"] == approx(ours["pH"], abs=1e-9)

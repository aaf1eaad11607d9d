"""Learning the sigma-point rule."""

from dataclasses import astuple

import numpy as np
import pytest

from estimators import (
    EKF,
    UKF,
    Constraints,
    DivergenceError,
    Samples,
    SetupError,
    SigmaRule,
    learn_sigma_rule,
)
from tests.estimators.plants import Reaction

PLANT = Reaction()
TRAINING = PLANT.simulate(100, 20, seed=1)[1]


def projected(rule=None, **options):
    bounds = Constraints(lower=0)
    return UKF(PLANT.model, PLANT.noise, rule=rule, augmented=True, constraints=bounds, **options)


def test_the_learned_rule_beats_a_finer_grid_and_does_well_on_runs_it_never_saw():
    def score(rule):
        return projected(rule).run(PLANT.prior, TRAINING).log_likelihood.sum()

    learned = learn_sigma_rule(projected(), PLANT.prior, TRAINING)
    assert learned.log_likelihood == score(learned.rule)
    grid = [(a, b, k) for a in np.arange(1, 11) / 10 for b in (0.1, 1, 3) for k in (0.1, 1, 2.5)]
    assert learned.log_likelihood > max(score(SigmaRule(*point)) for point in grid)
    truth, unseen = PLANT.simulate(100, 500, seed=2)
    mean = projected(learned.rule).run(PLANT.prior, unseen).mean
    assert (np.abs(mean - truth)[:, 1:].mean(axis=(0, 1)) <= [0.065, 0.082]).all()
    assert mean.min() >= 0


def test_candidates_that_break_the_filter_score_badly_and_stop_nothing():
    seen, ranges = [], {"beta": (2, 2), "kappa": (-12, 1), "evaluations": 12}
    learned = learn_sigma_rule(
        projected(), PLANT.prior, TRAINING[:10], on_trial=lambda *t: seen.append(t), **ranges
    )
    assert tuple(seen) == learned.trials
    assert (len(seen), seen[0][0]) == (12, SigmaRule())
    _, beta, kappa = np.transpose([astuple(rule) for rule, _ in seen])
    assert (beta == 2).all()
    assert (kappa < -5).any()
    np.testing.assert_array_equal(np.isinf([score for _, score in seen]), kappa <= -5)
    assert learned == learn_sigma_rule(projected(), PLANT.prior, TRAINING[:10], **ranges)
    with pytest.raises(DivergenceError, match=r"Every candidate.*kappa"):
        learn_sigma_rule(projected(), PLANT.prior, TRAINING, kappa=(-9, -6), evaluations=6)


def test_a_rule_gains_nothing_by_rejecting_measurements():
    def score(gate):
        log = TRAINING[:20]
        return learn_sigma_rule(projected(gate=gate), PLANT.prior, log, evaluations=1)[1]

    rejecting = projected(gate=1).run(PLANT.prior, TRAINING[:20])
    assert rejecting.repairs["outliers"].sum() > 50
    assert score(1) < score(None)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"ukf": EKF(PLANT.model, PLANT.noise)}, "Only a UKF"),
        ({"alpha": (0, 1)}, "above 0"),
        ({"beta": (2, 1)}, "range of beta"),
        ({"samples": TRAINING[:1]}, "no measurements"),
        ({"samples": Samples([0], [[1, 2]])}, "width"),
    ],
)
def test_a_senseless_request_is_refused(change, words):
    with pytest.raises(SetupError, match=words):
        learn_sigma_rule(**{"ukf": projected(), "prior": PLANT.prior, "samples": TRAINING} | change)

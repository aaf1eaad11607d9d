"""The compiled kernels against their NumPy twins, and both against plain linear algebra."""

import os
import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm, solve_continuous_lyapunov

from estimators import EKF, UKF, SigmaRule, _reference, algebra
from tests.estimators.exercise import exercise
from tests.estimators.linear import assert_exact, random_linear
from tests.support import ROOT

compiled = pytest.mark.skipif(algebra.kernels is _reference, reason="the kernels are not built")


@pytest.fixture(params=["compiled", "numpy"])
def either(request, monkeypatch):
    if request.param == "numpy":
        monkeypatch.setattr(algebra, "kernels", _reference)


@compiled
def test_kernels_equal_their_twins(monkeypatch):
    for seed in range(120):
        ours = list(exercise(seed))
        with monkeypatch.context() as patch:
            patch.setattr(algebra, "kernels", _reference)
            twins = list(exercise(seed))
        for index, (got, wanted) in enumerate(zip(ours, twins, strict=True)):
            assert (got is None) == (wanted is None), (seed, index)
            if got is not None:
                slack = 1e-9 * np.nanmax(np.abs(wanted), initial=1)
                np.testing.assert_allclose(got, wanted, 0, slack, err_msg=f"{seed}, {index}")


@compiled
def test_kernels_refuse_arrays_that_do_not_fit():
    good = np.zeros((2, 3, 3))
    for rows, product in [
        (good, np.zeros((2, 4, 4))),
        (good, np.zeros((3, 3, 3))),
        (good.astype(np.int64), good.copy()),
        (good[0], good.copy()),
        (good, np.zeros((2, 3, 6))[:, :, ::2]),
    ]:
        with pytest.raises(ValueError, match=r"wrong shape|contiguous"):
            algebra.kernels.gram(rows, product)
    with pytest.raises(TypeError):
        algebra.kernels.gram(good)
    with pytest.raises(ValueError, match="do not go together"):
        algebra.kernels.sigma_points(good[:, 0], good, good.copy(), np.zeros(2), 1.0)


@pytest.mark.skipif(sys.platform != "linux" or not shutil.which("gcc"), reason="needs gcc")
def test_kernels_run_clean_under_the_sanitizers(tmp_path):
    found = subprocess.check_output(["gcc", "-print-file-name=libasan.so"], text=True).strip()
    if not Path(found).is_absolute():
        pytest.skip("gcc has no AddressSanitizer here")
    flags = ["-shared", "-fPIC", "-fsanitize=address,undefined", "-fno-sanitize-recover=all"]
    flags += ["-DSMALL_WORK=1", f"-I{sysconfig.get_paths()['include']}"]  # all work on the heap
    sources = sorted((ROOT / "estimators" / "csrc").glob("*.c"))
    subprocess.run(["gcc", *flags, *sources, "-o", tmp_path / "_kernels.so"], check=True)
    script = (
        "import _kernels; from estimators import algebra; algebra.kernels = _kernels\n"
        "from tests.estimators.exercise import exercise\n"
        "for seed in range(60): list(exercise(seed))"
    )
    settings = {"LD_PRELOAD": found, "ASAN_OPTIONS": "detect_leaks=0"}
    settings["PYTHONPATH"] = os.pathsep.join([str(tmp_path), str(ROOT)])
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)


@pytest.mark.parametrize("kind", [UKF, EKF])
def test_filters_are_exact_without_the_compiled_kernels(kind, monkeypatch):
    monkeypatch.setattr(algebra, "kernels", _reference)
    system = random_linear(1, disturbances=1, correlated=True)
    estimator = kind(system.model, system.noise)
    assert_exact(estimator.smooth(system.prior, system.samples), system, smooth=True)


@pytest.mark.parametrize("options", [{}, {"rule": SigmaRule.julier(-50)}])
def test_a_model_large_enough_for_blas_is_exact(options):
    system = random_linear(2, states=algebra.LARGE + 2, outputs=6, rows=4)
    estimator = UKF(system.model, system.noise, **options)
    assert_exact(estimator.run(system.prior, system.samples), system)
    assert_exact(estimator.smooth(system.prior, system.samples), system, smooth=True)


@pytest.mark.parametrize("rank", [3, 200])
def test_a_large_root_holds_the_covariance_whatever_its_rank(either, rank):
    rng = np.random.default_rng(0)
    rows = rng.normal(size=(2, 150, rank)) @ rng.normal(size=(rank, algebra.LARGE))
    rows[:, :, 5] = 0
    root, _ = algebra.triangularise(rows)
    assert not np.tril(root, -1).any()
    np.testing.assert_allclose(root.mT @ root, rows.mT @ rows, atol=1e-8)


def test_a_singular_covariance_in_wild_units_has_an_accurate_root(either):
    rng = np.random.default_rng(0)
    factor = rng.normal(size=(50, 3, 6)) * [[1], [1e-3], [1e-7]]
    units = 10.0 ** np.array([-9, 9, 0, 5, -5, 0])
    matrix = factor.mT @ factor
    root = algebra.root_of(matrix * np.outer(units, units)) / units
    np.testing.assert_allclose(root.mT @ root, matrix, rtol=0, atol=1e-13)


def test_diffusion_equals_van_loan_and_survives_stiffness_and_units(either):
    rng = np.random.default_rng(0)
    A, W = rng.normal(size=(4, 4)), np.diag([1.0, 0, 2, 0])
    block = expm(np.block([[-A, W], [0 * A, A.T]]) * 1.3)
    got = algebra.integrate_diffusion(A.T[None], W, 1.3)[0]
    np.testing.assert_allclose(got, block[4:, 4:].T @ block[:4, 4:], rtol=1e-11)

    A = np.diag([-1e7, -1e3, -1, -0.01]) + np.diag([1e6, 10, 0.1], -1)
    units = np.array([1e9, 1, 1e-9, 1])
    scaled = A * units[:, None] / units
    got = algebra.integrate_diffusion(scaled.T[None], W * np.outer(units, units), 1e5)[0]
    settled = solve_continuous_lyapunov(A, -W)
    np.testing.assert_allclose(got / np.outer(units, units), settled, rtol=1e-8)

from itertools import product

import numpy as np
import pytest
from scipy.stats import multivariate_normal

import pwhkit
from algorithms.systems import kernel_error
from pwhkit.synthetic import Family
from pwhkit_plugins.estimators._posterior import Dual, Primal
from pwhkit_plugins.estimators._prior import Prior

SHORT = Family(memory=(3, 3), samples=300)


def estimate(records, family, estimator="regularized"):
    return pwhkit.estimate_kernels(records, memory=sum(family.memory), degrees=family.degrees, estimator=estimator)


def error(family, seed, estimator="regularized"):
    system, record, _ = family.experiment(seed)
    return kernel_error(estimate(record, family, estimator), system, family.input(99, 1000))


@pytest.mark.parametrize("form", ["dual", "primal", "rotated"])
def test_each_form_agrees_with_bayesian_regression_on_every_entry(form):
    rng, degrees = np.random.default_rng(0), (1, 2, 3)
    records = [pwhkit.Record(u=rng.normal(0.3, 1, length), y=rng.normal(1, 1, length)) for length in (14, 11)]
    lagged = np.array([r.u[t - 2 : t + 1][::-1] for r in records for t in range(2, len(r))])
    y = np.concatenate([r.y[2:] for r in records])
    entries = [lags for d in degrees for lags in product(range(3), repeat=d)]
    design = np.array([[row[list(lags)].prod() for lags in entries] for row in lagged])
    contrasts = np.linalg.svd(np.ones((1, len(y))))[2][1:]  # what the offset cannot explain
    rotation = np.linalg.qr(rng.normal(size=(3, 3)))[0] if form == "rotated" else None
    posterior = Dual(records, 2, 100) if form == "dual" else Primal(records, 2, degrees, rotation)
    gaps = []
    for _ in range(2):
        root = rng.normal(size=(3, 3))
        prior = Prior(root @ root.T / 3, dict(zip(degrees, rng.uniform(0.1, 2, 3), strict=True)))
        covariance = np.array(
            [
                [prior.weights[len(i)] * prior.lags[i, j].prod() if len(i) == len(j) else 0 for j in entries]
                for i in entries
            ]
        )
        seen, data = contrasts @ design, contrasts @ y
        total = seen @ covariance @ seen.T + np.eye(len(data))
        mean, noise = (
            covariance @ seen.T @ np.linalg.solve(total, data),
            data @ np.linalg.solve(total, data) / len(data),
        )
        found = posterior.kernels(prior)
        np.testing.assert_allclose(np.concatenate([found.kernels[d].ravel() for d in degrees]), mean, atol=1e-7)
        assert (found.offset, found.noise_variance) == pytest.approx((np.mean(y - design @ mean), noise))
        gaps.append(posterior.score(prior) + multivariate_normal.logpdf(data, cov=noise * total))
    assert gaps[0] == pytest.approx(gaps[1])


@pytest.mark.parametrize("seed", range(3))
def test_on_short_records_ridge_beats_least_squares_and_decaying_priors_beat_ridge(seed):
    plain, ridge, tc, dc = (
        error(SHORT, seed, estimator)
        for estimator in ("ls", *(f"regularized:prior={p}" for p in ("ridge", "tc", "dc")))
    )
    assert max(tc, dc) < ridge < plain
    assert dc < 0.6 * plain


def test_fewer_samples_than_unknowns():
    family = Family(samples=1500)
    with pytest.raises(pwhkit.DeclinedError, match="2003 unknowns"):
        error(family, 0, "ls")
    assert error(family, 0, "regularized:tuning_samples=400") < 0.25


@pytest.mark.parametrize("tuning_samples", [800, 60])
@pytest.mark.parametrize("degrees", [(1, 2, 3), (2, 3)])
def test_without_noise_the_prior_fades_in_any_units(tuning_samples, degrees):
    family = SHORT.replace(snr_db=None, input_mean=0.5, degrees=degrees)
    system, record, _ = family.experiment(0)
    scaled = pwhkit.Record(u=1e3 * record.u, y=1e-4 * record.y + 2e-4)
    kernels, exact = estimate(scaled, family, f"regularized:tuning_samples={tuning_samples}"), system.kernels()
    for d in degrees:
        np.testing.assert_allclose(kernels[f"h{d}"] * 1e4 * 1e3**d, exact[f"h{d}"], atol=1e-6)
    assert float(kernels.h0) == pytest.approx(2e-4)


def test_a_band_limited_input_makes_long_kernels_small_enough():
    family = Family(memory=(10, 19), degrees=(1, 2), excitation="band-limited", samples=4000, snr_db=40)
    assert error(family, 0, "regularized:max_unknowns=300") < 0.01  # of 495 entries
    with pytest.raises(pwhkit.DeclinedError, match="495 unknowns"):
        error(family.replace(excitation="white"), 0, "regularized:max_unknowns=300")


@pytest.mark.parametrize("length", [50, 400])
def test_several_records_that_do_not_start_from_rest_are_pooled(length):
    family = SHORT.replace(samples=5000, snr_db=20)
    system, record, _ = family.experiment(0)
    pieces, u = [record[first : first + length] for first in (3000, 1000)], family.input(99, 1000)
    one, both = (kernel_error(estimate(records, family), system, u) for records in (pieces[:1], pieces))
    assert both < 0.9 * one


def test_pure_noise_gives_small_kernels_and_its_variance():
    u, y = np.random.default_rng(0).normal(0, 2, (2, 500))
    kernels, plain = (estimate(pwhkit.Record(u=u, y=y), SHORT, name) for name in ("regularized", "ls"))
    assert kernels.attrs["noise_variance"] == pytest.approx(y.var(), rel=0.05)
    assert np.linalg.norm(kernels.h3) < 0.2 * np.linalg.norm(plain.h3)


def test_what_does_not_fit_in_memory_is_declined(monkeypatch):
    monkeypatch.setenv("PWHKIT_MEMORY_GB", "0.05")
    with pytest.raises(pwhkit.DeclinedError, match="PWHKIT_MEMORY_GB"):
        error(Family(), 0)

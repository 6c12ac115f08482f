from dataclasses import replace

import numpy as np
import pytest
from support import SMALL, changed, figures_written, shows

import hpcfwi
from hpcfwi.io.data_file import write_data

NAMES, SPREADS = ("porosity", "clay", "saturation"), np.array([0.05, 0.15, 0.3])
TINY = changed(
    SMALL,
    grid={"shape": [4, 4], "spacing": 50.0},
    truth={"preset": None, "porosity": 0.201, "clay": 0.2, "saturation": 0.2},
    inversion={"bands": [[25.0]], "iterations": 1},
    solver={"order": 4},
)


@pytest.fixture(scope="module")
def dense():
    """The posterior covariance, from a Jacobian that is differenced cell by cell."""
    result = hpcfwi.invert(TINY)
    used, found = result.fit["used"], np.array([result.model[name] for name in NAMES])
    config = changed(TINY, truth=None, inversion=None, modelling={"frequencies": [25.0]})

    def data(values):
        model = dict(zip(NAMES, values, strict=True))
        return hpcfwi.model(changed(config, model=model, solver={"order": 6})).values[used]

    centre, steps = data(found), 1e-6 * np.eye(48).reshape(48, 3, 4, 4)
    jacobian = np.array([data(found + step) - centre for step in steps]) / 1e-6
    hessian = (jacobian.conj() @ jacobian.T).real / (0.03**2 * np.mean(abs(centre) ** 2) / 2)
    along = np.exp(-(np.subtract.outer(*[50.0 * np.arange(4)] * 2) ** 2) / (2 * 40.0**2))
    prior = np.kron(np.diag(SPREADS**2), np.kron(along, along))
    return np.einsum(
        "icjc->ijc", np.linalg.inv(hessian + np.linalg.inv(prior)).reshape(3, 16, 3, 16)
    )


def appraised(folder=None, **keys):
    uncertainty = {"noise": 0.03, "correlation_length": 40.0} | keys
    return hpcfwi.invert(TINY | {"uncertainty": uncertainty}, folder).uncertainty


@pytest.mark.thorough
def test_deviations_and_correlations_are_those_of_a_dense_hessian(dense, tmp_path):
    found, deviations = appraised(tmp_path), np.sqrt(np.einsum("iic->ic", dense))
    assert found["complete"]
    assert np.all(deviations[0] < 0.5 * SPREADS[0])
    for name, expected in zip(NAMES, deviations, strict=True):
        np.testing.assert_allclose(found["deviation"][name].ravel(), expected, rtol=0.03)
    expected = dense[0, 1] / (deviations[0] * deviations[1])
    np.testing.assert_allclose(found["correlation"]["porosity-clay"].ravel(), expected, atol=0.02)
    drawn = figures_written(hpcfwi.plot, tmp_path)["uncertainty"]
    assert shows(drawn, found["deviation"]["clay"])
    assert shows(drawn, found["correlation"]["porosity-clay"])


@pytest.mark.thorough
def test_too_low_a_rank_gives_upper_bounds_and_says_so(dense, caplog):
    found = appraised(hessian_products=10)
    assert not found["complete"]
    assert "upper bounds" in caplog.text
    assert np.all(found["deviation"]["porosity"].ravel() > np.sqrt(dense[0, 0]))


@pytest.mark.slow
def test_repeated_noisy_inversions_scatter_as_foreseen(tmp_path):
    rock = {
        "tops": [0, 70.0],
        "porosity": [0.25, 0.17],
        "clay": [0.2, 0.3],
        "saturation": [0.4, 0.6],
    }
    config = changed(SMALL, truth=None, model=rock, inversion={"bands": [[30.0]]})
    clean, rng, found = hpcfwi.model(config), np.random.default_rng(0), []
    inversion = {"data": tmp_path / "data.h5", "inner_iterations": 6, "min_offset": 30.0}
    config = changed(config, inversion=inversion)
    size = 0.02 * np.sqrt(np.mean(abs(clean.values) ** 2) / 2)
    for _ in range(30):
        noise = size * rng.standard_normal((*clean.values.shape, 2)).view(complex)[..., 0]
        write_data(tmp_path / "data.h5", replace(clean, values=clean.values + noise), "")
        found.append(hpcfwi.invert(config | {"uncertainty": {}}))
    values = np.array([[result.model[name] for name in NAMES] for result in found])
    foreseen = np.mean([[r.uncertainty["deviation"][name] for name in NAMES] for r in found], 0)
    print(values.std(axis=0, ddof=1) / foreseen)
    # Thirty runs give a deviation to 13 %.
    np.testing.assert_allclose(values.std(axis=0, ddof=1), foreseen, rtol=0.35)
    correlation = np.corrcoef(values[:, 0, 0], values[:, 1, 0])[0, 1]
    assert correlation == pytest.approx(
        found[0].uncertainty["correlation"]["porosity-clay"][0], abs=0.05
    )

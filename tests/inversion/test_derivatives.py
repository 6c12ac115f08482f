"""Taylor and dot tests of the whole chain, from rock parameters to the misfit."""

from contextlib import closing

import numpy as np
import pytest
from support import ONE_RANK, SMALL, changed

from hpcfwi.config.problems import prepare_inversion
from hpcfwi.fwi.objective import BandObjective
from hpcfwi.fwi.weighting import make_band
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.ranks import Team
from hpcfwi.simulation.shot_worker import ShotWorker
from hpcfwi.survey import Data

SHAPE = SMALL["grid"]["shape"]
ELASTIC = {
    "porosity": None,
    "clay": None,
    "saturation": None,
    "vp": 4000,
    "vs": 2300,
    "density": 2200,
}
CASES = {
    "han": {},
    "vrh": {"model": {"rock": "vrh"}},
    "kt": {"model": {"rock": "kt"}},
    "elastic": {"model": {"rock": "elastic", **ELASTIC}},
    "explosion under a free surface": {
        "sources": {"kind": "explosion"},
        "boundary": {"top": "free"},
    },
    "damped velocities": {"modelling": {"damping": 9.0}, "receivers": {"components": ["vz", "ux"]}},
    "estimated source": {"inversion": {"estimate_source": True}},
    "shared source": {
        "inversion": {"estimate_source": "shared", "offset_weights": [[0, 1], [99, 3]]}
    },
    "huber": {"inversion": {"misfit": "huber", "estimate_source": True}},
    "student": {"inversion": {"misfit": "student"}, "sources": {"wavelet": {"ricker": 20.0}}},
    "frozen": {"inversion": {"frozen": [{"z": [0, 40.0]}]}},
    "soft sand with its fluid": {
        "model": {
            "rock": "soft_sand_fluid",
            "saturation": None,
            "fluid_bulk_modulus": 1.5e9,
            "fluid_density": 800,
        },
    },
    "clay alone": {"inversion": {"parameters": ["clay"]}},
    "layers": {"model": {"tops": [0, 42.0, 97.0]}},
    "attenuation": {"model": {"qp": 30, "qs": 12}, "receivers": {"components": ["p", "uz"]}},
    "under an uneven sea floor": {
        "model": {"sea_floor": [[0, 28.0], [150, 61.0]]},
        "boundary": {"top": "free"},
        "sources": {"kind": "explosion", "positions": [[20, 9], [70, 9], [130, 9], [30, 120]]},
        "receivers": {"components": ["p", "vx", "vz"]},
    },
    "superlu at order 2": {"solver": {"direct": "superlu", "order": 2}},
}


class Case:
    def __init__(self, changes):
        config = changed(changed(SMALL, inversion={"bands": [[30.0]]}), **changes)
        config["truth"] = {key: value for key, value in config["model"].items() if key != "rock"}
        self.inversion = prepare_inversion(config, ONE_RANK)
        self.rng, self.worker = np.random.default_rng(0), ShotWorker(Communicator())
        self.model = self.inversion.strategy.start
        self.objective = self.objective_for(np.ones((1, *self.inversion.simulator.survey.shape)))
        self.point = self.objective.start + self.direction() / 5
        observed = self.predicted(self.objective.start)
        self.objective = self.objective_for(observed)
        self.objective = self.objective_for(observed, fitted=self.predicted(self.point))

    def objective_for(self, values, fitted=None):
        simulator, strategy = self.inversion.simulator, self.inversion.strategy
        data = Data(simulator.survey, [30.0], values, wavelet=self.inversion.observed.wavelet)
        self.band = make_band(self.inversion, data, self.inversion.plans[0], fitted)
        return BandObjective(
            Team(Communicator(), self.worker), self.band, self.model, strategy, strategy.released[0]
        )

    def predicted(self, point):
        self.objective.misfit(point)
        return self.worker.predicted()

    def direction(self, cells="all"):
        spreads = {p.name: p.spread for p in self.model.rock.parameters}
        scales = np.reshape([spreads[name] for name in self.inversion.strategy.bounds], (-1, 1, 1))
        direction = scales * self.rng.uniform(-1, 1, self.objective.start.shape)
        if cells == "edge":
            direction[:, 1:-1, 1:-1] = 0
        return direction * self.objective.active


@pytest.fixture(params=CASES)
def case(request):
    built = Case(CASES[request.param])
    yield built
    built.worker.release()


@pytest.mark.parametrize("cells", ["all", "edge"])
def test_gradient_leaves_a_second_order_remainder(case, cells):
    objective, direction = case.objective, case.direction(cells)
    value, slope = objective.misfit(case.point), np.vdot(objective.gradient(), direction)
    coarse, fine = (
        objective.misfit(case.point + h * direction) - value - h * slope for h in (1e-2, 1e-4)
    )
    assert coarse / fine == pytest.approx(1e4, rel=0.05)


def test_hessian_is_symmetric_and_exact_where_the_data_fit(case):
    objective, first, second = case.objective, case.direction(), case.direction()
    objective.misfit(objective.start)
    product = objective.hessian(first)
    mirrored = np.vdot(objective.hessian(second), first)
    assert np.vdot(product, second) == pytest.approx(mirrored, rel=1e-8, abs=0)
    remainders = []
    for h in (1e-3, 1e-4):
        objective.misfit(objective.start + h * first)
        remainders.append(np.linalg.norm(objective.gradient() - h * product))
    assert remainders[0] / remainders[1] == pytest.approx(100, rel=0.05)


@pytest.mark.parametrize("cells", ["all", "edge"])
def test_jacobian_passes_the_taylor_and_the_dot_test(case, cells):
    model, rng = case.objective.model(case.point), case.rng
    direction = case.objective.model(case.point + case.direction(cells) / 10).values - model.values
    change = np.einsum("ipzx,pzx->izx", model.rock.jacobian(model.values), direction)
    solver = case.inversion.simulator.solver(30.0, case.band.plan.meshes[0])

    def data_at(h):
        with closing(solver.factorise(model.medium(model.values + h * direction))) as moved:
            return moved.shoot(range(1, 4)).data

    with closing(solver.factorise(model.medium())) as impedance:
        fields = impedance.shoot(range(1, 4))
        scattered = fields.jacobian(change)
        residuals = rng.standard_normal(scattered.shape) + 1j * rng.standard_normal(scattered.shape)
        backward = np.vdot(fields.adjoint(residuals), change)
    assert np.vdot(residuals, scattered).real == pytest.approx(backward, rel=1e-9, abs=0)
    coarse, fine = (np.linalg.norm(data_at(h) - fields.data - h * scattered) for h in (0.1, 0.01))
    assert coarse / fine == pytest.approx(100, rel=0.05)

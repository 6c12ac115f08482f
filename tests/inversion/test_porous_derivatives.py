"""Taylor and dot tests through DG and reflectivity, from Biot's parameters to the misfit."""

from contextlib import closing

import numpy as np
import pytest
from support import ONE_RANK, SANDSTONE, changed

from hpcfwi.config.problems import prepare_inversion
from hpcfwi.fwi.objective import BandObjective
from hpcfwi.fwi.weighting import make_band
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.ranks import Team
from hpcfwi.simulation.shot_worker import ShotWorker
from hpcfwi.survey import Data

FREQUENCY = 40.0
BASE = {
    "grid": {"shape": [6, 6], "spacing": 8.0},
    "model": SANDSTONE | {"consolidation": 20.0, "permeability": 1e-10},
    "truth": {},
    "sources": {"kind": "force_z", "positions": [[2, 5], [5, 33]]},
    "receivers": {"components": ["ux", "uz"], "positions": [[38, 3], [35, 18], [37, 36]]},
    "inversion": {"bands": [[FREQUENCY]]},
}
TOPS = [0, 11.0, 24.0, 30.0]
METHODS = {
    "dg": {"solver": {"method": "dg", "order": 3, "points_per_wavelength": 5}},
    "reflectivity": {"solver": {"method": "reflectivity"}, "model": {"tops": TOPS}},
}
CLAY = {"clay": 0.3, "clay_bulk_modulus": 21e9, "clay_shear_modulus": 7e9, "clay_density": 2580}
GAS = {"saturation": 0.8, "gas_bulk_modulus": 8e7, "gas_density": 700, "gas_viscosity": 6e-5}
PATCHES = GAS | {"fluid_mixing": "patchy", "patch_radius": 0.3, "permeability": 1e-12}
ELASTIC = dict.fromkeys(SANDSTONE) | {
    "rock": "han",
    "porosity": 0.2,
    "clay": 0.2,
    "saturation": 0.5,
}


def only(*names):
    return {"parameters": [*names]}


CASES = {
    "all of Biot's parameters": {},
    "porosity, clay and saturation": {
        "model": CLAY | GAS | {"fluid_mixing": "brie"},
        "inversion": only("porosity", "clay", "saturation") | {"logarithmic": ["porosity"]},
    },
    "patchy saturation": {
        "model": PATCHES,
        "inversion": only("saturation", "patch_radius", "permeability"),
        "sources": {"kind": "explosion"},
    },
    "flow from a source in the fluid": {
        "inversion": only("permeability", "viscosity", "cementation", "fluid_density"),
        "sources": {"phase": "fluid"},
        "receivers": {"components": ["wx", "wz", "p"]},
    },
    "a free surface and an estimated source": {
        "inversion": only("porosity", "fluid_bulk_modulus") | {"estimate_source": True},
        "sources": {"kind": "force_x"},
        "boundary": {"top": "free"},
        "modelling": {"damping": 9.0},
        "receivers": {"components": ["vx", "vz", "p"]},
    },
    "under water": {
        "model": {"tops": TOPS, "porosity": [1, 0.3, 0.2, 0.25]},
        "inversion": only("porosity", "consolidation"),
        "sources": {"kind": "explosion"},
        "receivers": {"components": ["p", "uz"]},
    },
    "equivalent elastic": {
        "model": GAS,
        "inversion": only("porosity", "saturation"),
        "solver": {"equivalent_elastic": True},
    },
    "lossy rock without pores": {"model": ELASTIC | {"qp": 30, "qs": 15}},
}
POINTS = {
    "sources": {"kind": "force_x", "positions": [[2, 0, 5], [5, 4, 33]]},
    "receivers": {"components": ["ux", "uy", "uz"], "positions": [[38, 9, 3], [35, -7, 18]]},
    "inversion": only("porosity", "grain_shear_modulus"),
}
ECHOES = {
    "receivers": {"positions": [[38, 0], [25, 7]]},
    "sources": {"positions": [[2, 0], [5, 4]]},
    "solver": {"reflections_only": True},
    "inversion": only("porosity", "permeability") | {"frozen": []},
}
CONFIGS = {
    f"{method}: {name}": changed(changed(BASE, **own), **changes)
    for method, own in METHODS.items()
    for name, changes in CASES.items()
} | {
    f"reflectivity: {name}": changed(changed(BASE, **METHODS["reflectivity"]), **changes)
    for name, changes in (("point sources", POINTS), ("reflections only", ECHOES))
}


class Case:
    """The data are those of `fitting`, which differs from cell to cell."""

    def __init__(self, config):
        self.inversion = prepare_inversion(config, ONE_RANK)
        self.rng, self.worker = np.random.default_rng(0), ShotWorker(Communicator())
        self.objective = self.objective_for(np.ones((1, *self.inversion.simulator.survey.shape)))
        self.fitting = self.objective.start + self.direction() / 3
        self.objective.misfit(self.fitting)
        self.objective = self.objective_for(self.worker.predicted())

    def objective_for(self, values):
        simulator, strategy = self.inversion.simulator, self.inversion.strategy
        data = Data(simulator.survey, [FREQUENCY], values, damping=simulator.damping)
        band, team = (
            make_band(self.inversion, data, self.inversion.plans[0]),
            Team(Communicator(), self.worker),
        )
        return BandObjective(team, band, strategy.working_start, strategy, strategy.released[0])

    def direction(self):
        """Up to a tenth of each parameter."""
        objective = self.objective
        logarithmic = np.isin(objective.names, objective.strategy.logarithmic)[:, None, None]
        scales = 0.1 * np.where(logarithmic, 1, objective.start) * objective.active
        return scales * self.rng.uniform(-1, 1, scales.shape)


@pytest.fixture(params=CONFIGS, scope="module")
def case(request):
    built = Case(CONFIGS[request.param])
    yield built
    built.worker.release()


def test_gradient_leaves_a_second_order_remainder(case):
    objective, point, direction = case.objective, case.objective.start, case.direction()
    value, slope = objective.misfit(point), np.vdot(objective.gradient(), direction)
    coarse, fine = (
        objective.misfit(point + h * direction) - value - h * slope for h in (1e-2, 1e-3)
    )
    assert coarse / fine == pytest.approx(100, rel=0.05)


def test_hessian_is_symmetric_and_exact_where_the_data_fit(case):
    objective, first, second = case.objective, case.direction(), case.direction()
    objective.misfit(case.fitting)
    product, mirrored = objective.hessian(first), np.vdot(objective.hessian(second), first)
    assert np.vdot(product, second) == pytest.approx(mirrored, rel=1e-7, abs=0)
    if case.inversion.simulator.method.explicit:
        whole = second.ravel() @ objective.whole_hessian() @ first.ravel()
        assert whole == pytest.approx(mirrored, rel=1e-9, abs=0)
    remainders = []
    for h in (1e-2, 1e-3):
        objective.misfit(case.fitting + h * first)
        remainders.append(np.linalg.norm(second * (objective.gradient() - h * product)))
    assert remainders[0] / remainders[1] == pytest.approx(100, rel=0.05)


def test_each_parameters_jacobian_passes_the_taylor_and_the_dot_test(case):
    """One by one, since a strong parameter would hide the error of a weak one."""
    objective, simulator, rng = case.objective, case.inversion.simulator, case.rng
    method, names, model = simulator.method, objective.names, objective.model(case.fitting)
    solver = simulator.solver(FREQUENCY, objective.band.plan.meshes[0])
    chain = method.chain(model.rock, model.values, [model.rock.names.index(n) for n in names])

    def factorised(point):
        return closing(solver.factorise(method.medium(objective.model(point), names)))

    def data_at(point):
        with factorised(point) as moved:
            return moved.shoot(range(2)).data

    with factorised(case.fitting) as impedance:
        fields = impedance.shoot(range(2))
        residuals = rng.standard_normal((*fields.data.shape, 2)) @ [1, 1j]
        # Each component counts alike, whatever its unit.
        sizes = np.linalg.norm(fields.data, axis=(1, 2), keepdims=True)
        backward = fields.adjoint(residuals / sizes)
        for k, name in enumerate(names):
            direction = case.direction() * (np.arange(len(names)) == k)[:, None, None]
            change = chain[:, k] * (direction * objective.scales(case.fitting))[k]
            scattered = fields.jacobian(change) / sizes
            forward = np.vdot(residuals, scattered).real
            assert forward == pytest.approx(np.vdot(backward, change), rel=1e-7, abs=0), name
            more, less = (data_at(case.fitting + h * direction) / sizes for h in (1e-2, -1e-2))
            remainder = np.linalg.norm((more - less) / 2e-2 - scattered)
            assert remainder < 1e-5 * np.linalg.norm(scattered), name

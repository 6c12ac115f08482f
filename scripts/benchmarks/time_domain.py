"""The ocean-bottom survey's 100 shots: hpcfwi at 4, 7 and 10 Hz against Devito in the time domain.

Each has one core. Devito runs its own elastic example solver (fourth order, 20 m, 2 ms, 6 s), and
is charged two propagations for a gradient; compiling is free. hpcfwi's times include meshing.
Needs HPCFWI_DATA, a C compiler, and `pip install devito pytest`.
"""

import argparse
import os
import tomllib
from contextlib import closing
from pathlib import Path
from time import perf_counter

import numpy as np
from threadpoolctl import threadpool_limits

from hpcfwi.config.problems import prepare_modelling
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.machine import resources
from hpcfwi.inverse.misfits import Misfit
from hpcfwi.simulation.schedule import Capacity
from hpcfwi.waves.sizing import INVERSION, MODELLING

FREQUENCIES = [4.0, 7.0, 10.0]
parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--shots", type=int, default=100, help="how many of them Devito really runs")
timed_shots = parser.parse_args().shots

config = tomllib.loads((Path(__file__).parents[1] / "ocean-bottom/survey.toml").read_text())
config["modelling"] = {"frequencies": FREQUENCIES}
study = prepare_modelling(config, Capacity(1, resources(Communicator()).memory))
simulator, model, survey = study.simulator, study.model, study.simulator.survey
medium, shots = model.medium(), range(len(survey.sources))


def seconds(task, *arguments):
    start = perf_counter()
    outcome = task(*arguments)
    return perf_counter() - start, outcome


def solver_for(frequency, effort):
    mesh = simulator.method.mesh(model.cells, medium, survey, simulator.omega(frequency), effort)
    return simulator.solver(frequency, mesh)


def data(frequency):
    with closing(solver_for(frequency, MODELLING).factorise(medium, wavefields=False)) as factor:
        return factor.data(shots)


def gradient(frequency, observed):
    impedance = solver_for(frequency, INVERSION).factorise(medium)
    fields = impedance.shoot(shots)
    misfit = Misfit(fields.data, observed, np.ones(observed.shape))
    return fields, fields.adjoint(misfit.adjoint(misfit.residuals))


def hessian_operations(fields) -> float:
    """Real additions and multiplications in the matrix products of J v and J^H r."""
    impedance, count = fields.impedance, 0.0
    for part, response in impedance.responses.items():
        width = 2 if np.iscomplexobj(response) else 1
        if part in fields.fields:
            _, unknowns, _ = fields.fields[part].shape
            elements, _, ports = response.shape
            count += elements * ports * unknowns * len(shots) * 4 * width
            count += response.size * unknowns * 2 * width**2
        elif part.solid:
            count += response.size * len(shots) * 4 * width
    return 2 * count


def matrix_rate() -> float:
    square = np.random.default_rng(0).standard_normal((2000, 2000))
    return 2 * 2000**3 / min(seconds(np.matmul, square, square)[0] for _ in range(4))


def devito_shot() -> float:
    os.environ.update(DEVITO_LANGUAGE="C", DEVITO_LOGGING="ERROR")
    from examples.seismic import AcquisitionGeometry, SeismicModel
    from examples.seismic.elastic import ElasticWaveSolver

    vp, vs, density = (model[name].T / 1000 for name in ("vp", "vs", "density"))
    earth = SeismicModel(
        (0, 0), (20, 20), vp.shape, 4, vp, nbl=20, vs=vs, b=1 / density, bcs="mask", dt=2.0
    )
    geometry = AcquisitionGeometry(
        earth, survey.receivers, survey.sources[:1], 0, 6000, f0=0.0045, src_type="Ricker"
    )
    solver, source = ElasticWaveSolver(earth, geometry, space_order=4), geometry.src
    assert solver.dt == 2.0
    solver.forward()
    total = 0.0
    for position in survey.sources[:: len(shots) // timed_shots][:timed_shots]:
        source.coordinates.data[0] = position
        record, *_, summary = solver.forward(src=source)
        assert np.isfinite(record.data).all() and record.data.any()
        total += sum(entry.time for entry in summary.values())
    return total / timed_shots


with threadpool_limits(1):
    ours, operations = np.zeros((len(FREQUENCIES), 3)), 0.0
    for row, frequency in zip(ours, FREQUENCIES, strict=True):
        row[0], observed = seconds(data, frequency)
        row[1], (fields, slope) = seconds(gradient, frequency, observed)
        row[2] = min(seconds(lambda f=fields: f.adjoint(f.jacobian(medium)))[0] for _ in range(2))
        operations += hessian_operations(fields)
        fields.impedance.close()
        print(
            f"{frequency:4g} Hz: data {row[0]:.2f} s, gradient {row[1]:.2f} s,"
            f" Hessian product {row[2]:.2f} s"
        )
    rate, theirs = matrix_rate(), len(shots) * devito_shot()

print(f"Devito: {theirs:.0f} s for {len(shots)} shots, of which it ran {timed_shots}")
for name, own, other in (("data", ours[:, 0], theirs), ("gradient", ours[:, 1], 2 * theirs)):
    print(
        f"{name}: {own.sum():.1f} s against {other:.0f} s, {other / own.sum():.1f} times as fast;"
        f" even at {other / own.mean():.0f} such frequencies"
    )
reached = operations / ours[:, 2].sum()
print(f"Hessian product: {reached / 1e9:.1f} of {rate / 1e9:.1f} GFlop/s, {reached / rate:.0%}")

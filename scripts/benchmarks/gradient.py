"""One gradient on the Marmousi2 piece at 15 Hz: the defaults against the classic scheme.

The classic scheme is order 1 at 20 points per S wavelength, with MUMPS's LU and default options.
Its factorisation and solves are also timed alone, since a finite-difference code would assemble
faster. Meshing, done once per band, is left out of both. Errors are against a far finer mesh.
Each time is the best of a few runs. Needs HPCFWI_DATA and about 6 GB.

The package does not offer the classic scheme, so this builds it from the solver's parts. The
defaults are called at the same level, so that both do the same work.
"""

from contextlib import closing

import numpy as np
from _shared import make_parser, read_toml, timed, tiny_land
from scipy.sparse import coo_array
from threadpoolctl import threadpool_limits

import hpcfwi
from hpcfwi.hpc import mumps, timing
from hpcfwi.hpc.communicator import Communicator
from hpcfwi.hpc.direct import direct_solver
from hpcfwi.waves.sem.coefficients import Linearised
from hpcfwi.waves.sem.method import SpectralElements
from hpcfwi.waves.sem.solver import Receivers
from hpcfwi.waves.sem.unknowns import FIRST_STATION
from hpcfwi.waves.sizing import INVERSION

OMEGA = 2 * np.pi * 15.0
tiny = make_parser(__doc__).parse_args().tiny
setup = hpcfwi.read_config(tiny_land() if tiny else read_toml("configs/marmousi2-han.toml"))
survey, cells, medium = setup.survey, setup.model.cells, setup.model.medium()
shots = range(len(survey.sources))


def mesh_for(method: SpectralElements):
    # Pratt's finite differences have one spacing throughout, that of the slowest cell.
    slowest = medium.reshape(3, -1)[:, (medium[1] / medium[2]).argmin(), None, None]
    sizing = slowest * np.ones_like(medium) if method.order == 1 else medium
    return method.mesh(cells, sizing, survey, OMEGA, INVERSION)


def condensed(solver, observed, weights):
    with closing(solver.factorise(medium)) as factorisation:
        fields = factorisation.solve(shots)
        return fields.data, fields.jtvec(weights**2 * (fields.data - observed))


def whole(solver, observed, weights):
    """Nothing is condensed: elements of order 1 have no interior, and MUMPS gets them all."""
    patches, stations = solver.patches, solver.stations
    linearised = Linearised(solver.coefficients, medium)
    # The ports' numbers have gaps, which would be empty rows.
    used = np.unique(np.concatenate([patch.ports[:, :8] for patch in patches]))
    size, rows = len(used), [np.searchsorted(used, patch.ports[:, :8]) for patch in patches]

    def assemble(blocks, columns, width):
        parts = [
            [a.ravel() for a in np.broadcast_arrays(block, down[..., None], across[:, None])]
            for down, block, across in zip(rows, blocks, columns, strict=True)
        ]
        values, *places = map(np.concatenate, zip(*parts, strict=True))
        return coo_array((values.astype(complex), places), (size, width)).tocsr()

    matrix = assemble((patch.elements.matrices(linearised.values) for patch in patches), rows, size)
    numbers = (patch.ports[:, 8:] - FIRST_STATION for patch in patches)
    loads = assemble((patch.weights for patch in patches), numbers, len(stations) + 1)
    sensors, sources = loads[:, : stations.n_recording], loads[:, stations.n_recording : -1]
    receivers = Receivers(
        stations, shots, stations.gains(solver.coefficients, linearised.values)[0]
    )
    with closing(mumps.Factor(matrix, Communicator(), tuned=False)) as factor:
        fields = np.ascontiguousarray(factor.solve(sources.toarray()))
        data = receivers.record(sensors.T @ fields)
        forces = -receivers.transposed((weights**2 * (data - observed)).conj())
        adjoint = np.ascontiguousarray(factor.solve(sensors @ forces))
    slope = np.zeros_like(medium)
    for patch, down in zip(patches, rows, strict=True):
        patch.elements.add_gradient(slope, adjoint[down] @ fields[down].swapaxes(1, 2))
    return data, linearised.gradient(slope)


def gradient(method: SpectralElements, direct, observed, weights):
    timing.seconds.clear()
    mesh = mesh_for(method)
    solver = method.solver(mesh, cells, survey, OMEGA, direct)
    in_all, (data, slope) = timed(
        whole if mesh.order == 1 else condensed, solver, observed, weights
    )
    seconds = in_all, timing.seconds["factorisation"] + timing.seconds["solves"]
    # Of the logarithm of each property, so that the three weigh alike.
    return mesh.unknowns, seconds, weights * data, slope * medium


def error(computed, exact) -> str:
    return f"{100 * np.linalg.norm(computed - exact) / np.linalg.norm(exact):.2f} %"


tuned, superlu = direct_solver("mumps"), direct_solver("superlu")
default, fine = SpectralElements(), SpectralElements(order=8, points_per_wavelength=12)
with threadpool_limits(1):
    solver = fine.solver(mesh_for(fine), cells, survey, OMEGA, tuned)
    with closing(solver.factorise(setup.truth.medium())) as factorisation:
        observed = factorisation.solve(shots).data
    weights = mesh_for(default).resolved_traces(survey).astype(float)
    *_, best_data, best_gradient = gradient(fine, tuned, observed, weights)
    times = {}
    print(
        "| scheme | unknowns | seconds | error of the data | of the gradient |\n" + "|---" * 5 + "|"
    )
    for name, method, direct, repeats in (
        ("default, MUMPS", default, tuned, 4),
        ("default, SuperLU", default, superlu, 4),
        ("classic", SpectralElements(order=1, points_per_wavelength=20), tuned, 2),
    ):
        runs = [gradient(method, direct, observed, weights) for _ in range(repeats)]
        unknowns, _, data, slope = runs[0]
        times[name] = np.min([run[1] for run in runs], axis=0)
        print(
            f"| {name} | {unknowns:,} | {times[name][0]:.2f} | {error(data, best_data)}"
            f" | {error(slope, best_gradient)} |"
        )
in_all, solver_alone = times["classic"] / times["default, MUMPS"][0]
print(
    f"The default is {in_all:.1f} times as fast as the classic gradient, and {solver_alone:.1f}"
    " times as fast as its factorisation and solves alone."
)

"""The rock in a box, and its averages on a staggered grid."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import combinations_with_replacement
from typing import Any

import numpy as np
from scipy.special import exprel

from hpcfwi.arrays import Index, Real
from hpcfwi.earth import EarthModel
from hpcfwi.earth.grid import between
from hpcfwi.earth.resampling import overlaps
from hpcfwi.errors import InputError
from hpcfwi.rock.porous import Porous
from hpcfwi.waves.fd3d.staggered_grid import AXES, SURFACE, StaggeredGrid, pair, stress

_SEALED = 1e30  # the resistance to flow where there are no pores
_CELLS = 500_000  # whose rock is worked out at once


@dataclass(frozen=True, eq=False)
class Volume:
    """Cells between `edges` along x, y and z. The outer ones go on for ever.

    In time, the flow's density is `inertia` + i `resistance` / omega. The `medium` holds the two
    as the parts of one number, matched to the rock's own at one frequency.
    """

    edges: tuple[Real, ...]
    medium: Porous
    omega: float

    @staticmethod
    def of(model: EarthModel, omega: float, stations: Real) -> "Volume":
        """A model in 2D is the same at every y, and reaches a little beyond the `stations`."""
        grid, (rows, columns) = model.grid, model.cells.shape
        beyond = 0.1 * np.ptp(stations, axis=0).max() * np.array([-1, 1])
        y = between(grid.y) if grid.ny else np.quantile(stations[:, 1], [0, 1]) + beyond
        edges, numbers = [between(grid.x), y, model.cells.z], np.arange(rows * columns)
        if not any(np.ptp(part, axis=1).any() for part in (*model.values, 1 * model.cells.water)):
            edges[:2], numbers = (along[[0, -1]] for along in edges[:2]), numbers[::columns]
        parts = np.zeros((8, len(numbers)), np.float32)
        for places in np.array_split(np.arange(len(numbers)), len(numbers) // _CELLS + 1):
            chosen = numbers[places]
            *moduli, flow = medium = model.of_cells(chosen).porous(omega)
            if any(np.imag(part).any() for part in moduli):
                raise InputError(
                    'method "fd3d" needs moduli that do not change with frequency: no qp or qs,'
                    " patches or inclusions."
                )
            resistance = np.where(medium.has_pores, omega * np.imag(flow), _SEALED)
            for part, values in zip(parts, (*moduli, flow, resistance), strict=True):
                part[places] = np.broadcast_to(np.real(values), (len(chosen), 1))[:, 0]
        *moduli, inertia, resistance = parts.reshape(8, rows, len(edges[1]) - 1, -1).swapaxes(1, 3)
        return Volume((*edges,), Porous._make([*moduli, inertia + 1j * resistance]), omega)

    def cells(self, positions: Real) -> tuple[Index, ...]:
        pairs = zip(self.edges, positions.T, strict=True)
        return tuple(np.searchsorted(edges[1:-1], places) for edges, places in pairs)

    def at(self, cells: Any, omega: float) -> Porous:
        """Biot's coefficients of some cells, in double precision."""
        *moduli, flow = (part[cells].astype(complex) for part in self.medium)
        return Porous._make([*np.real(moduli), flow.real + 1j * flow.imag / omega])

    def coefficients(self, fd_grid: StaggeredGrid) -> Iterator[tuple[str, Real]]:
        """Those of a time step, one at a time. See `kernel` for their names."""
        for axis in AXES[: 1 if fd_grid.rotated else 3]:
            for name, values in self._of_motion(fd_grid, f"v{axis}").items():
                yield name if fd_grid.rotated else name + axis, values
        scale, moduli = fd_grid.time_step / fd_grid.spacing, self._moduli(fd_grid)
        while moduli:
            pair, values = moduli.popitem()
            yield f"modulus{pair}", scale * fd_grid.shares("sxx") * values
        for (j, k), along in zip(((0, 1), (0, 2), (1, 2)), (2, 1, 0), strict=True):
            name = stress(AXES[j], AXES[k])
            level = self._mean(fd_grid, name, self.medium.shear, axes=(along,))
            compliance = self._mean(fd_grid, name, 1 / (level + 1e-10), axes=(j, k))
            yield f"shear{name[1:]}", scale * fd_grid.shares(name) / compliance

    def _of_motion(self, fd_grid: StaggeredGrid, field: str) -> dict[str, Real]:
        """The flow relaxes at a `rate` far above 1 / time step, so that is integrated exactly."""
        medium, step, shares = self.medium, fd_grid.time_step, fd_grid.shares(field)
        density = self._mean(fd_grid, field, medium.density)
        gain = step / fd_grid.spacing / np.where(shares > 0, shares, 1)
        by_name = {"buoyancy": gain / density}
        if fd_grid.porous:
            drag = self._mean(fd_grid, field, medium.fluid_density) / density
            inertia = self._mean(fd_grid, field, medium.flow_density.real) - drag**2 * density
            rate = self._mean(fd_grid, field, medium.flow_density.imag) / inertia * step
            by_name |= {"drag": drag, "relaxation": np.expm1(-rate)}
            by_name["mobility"] = gain * exprel(-rate) / inertia
        # These leave the forces on a ghost in the place of its velocities.
        for name, values in by_name.items():
            values[..., shares == 0] = {"drag": 0, "relaxation": -1}.get(name, 1)
        return by_name

    def _moduli(self, fd_grid: StaggeredGrid) -> dict[str, Real]:
        """From the strains along x, y, z and the outflow p, to the normal stresses and -p.

        A cell that interfaces cross is taken as finely layered (Backus 1962), axis after axis.
        """
        medium, names = self.medium, AXES + "p" if fd_grid.porous else AXES
        normal, lame = medium.p_modulus, medium.p_modulus - 2 * medium.shear
        moduli = {pair(a, b): normal if a == b else lame for a in AXES for b in AXES}
        if fd_grid.porous:
            moduli |= {pair(a, "p"): medium.coupling for a in AXES} | {"pp": medium.storage}
        for axis in (2,) if fd_grid.flat else (2, 1, 0):
            cut, others = AXES[axis], names.replace(AXES[axis], "")

            def mean(values: Real, axis: int = axis) -> Real:
                return self._mean(fd_grid, "sxx", values, (axis,)).astype(np.float32)

            ratios = {a: moduli[pair(a, cut)] / moduli[2 * cut] for a in others}
            means = {a: mean(ratio) for a, ratio in ratios.items()}
            moduli[2 * cut] = across = 1 / mean(1 / moduli[2 * cut])
            for a, b in combinations_with_replacement(others, 2):
                relaxed = moduli[pair(a, b)] - moduli[pair(a, cut)] * ratios[b]
                moduli[pair(a, b)] = mean(relaxed) + means[a] * means[b] * across
            moduli |= {pair(a, cut): means[a] * across for a in others}
        if fd_grid.free_top and not fd_grid.rotated:
            plane, twice = self._in_plane(fd_grid), (moduli["xx"] - moduli["xy"])[..., SURFACE]
            for name, values in moduli.items():
                values[..., SURFACE] = (plane + twice * (name != "xy")) * ({*name} <= {*"xy"})
        return moduli

    def _in_plane(self, fd_grid: StaggeredGrid) -> Real:
        """Lame's modulus under plane stress. Only a skin of the surface's cells is drained."""
        top = self.at(np.s_[:, :, :1], self.omega)
        soft = top.coupling**2 / np.where(top.has_pores, top.storage, 1)
        resistance = self.omega * top.flow_density.imag + 1e-30
        diffusivity = top.storage * (1 - soft / top.p_modulus) / resistance
        drained = np.minimum(np.sqrt(2 * diffusivity / self.omega) / fd_grid.spacing, 1)
        moduli = [top.p_modulus, top.p_modulus - soft]
        wet, dry = (2 * top.shear * (1 - 2 * top.shear / modulus) for modulus in moduli)
        return self._mean(fd_grid, "sxx", wet + drained * (dry - wet), axes=(0, 1))[..., 0]

    def _mean(
        self, fd_grid: StaggeredGrid, field: str, values: Real, axes: tuple[int, ...] = (0, 1, 2)
    ) -> Real:
        """Over the rock in the cube around each node."""
        half = fd_grid.spacing / 2
        for axis in (axis for axis in axes if axis == 2 or not fd_grid.flat):
            at, edges = fd_grid.places(field)[axis], np.r_[-np.inf, self.edges[axis][1:-1], np.inf]
            if axis == 2 and fd_grid.free_top:
                edges[0] = fd_grid.origin[2] + SURFACE * fd_grid.spacing
                at = np.maximum(at, edges[0])
            weights = overlaps(edges, at - half, at + half)
            values = np.moveaxis(np.tensordot(values, weights, (axis, 1)), -1, axis)
        return values

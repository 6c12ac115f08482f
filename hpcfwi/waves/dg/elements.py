"""The matrices of triangles. The flow w = mobility grad p - drag u is eliminated, which leaves

    lambda div v div u + 2 mu eps(v) : eps(u) - omega^2 density v . u
    - biot (p div v + q div u) - drag (v . grad p + u . grad q)
    + mobility grad q . grad p - q p / M

with the drained lambda. Every gradient is lifted, and each side adds an impedance times the squared
jump. That is the hybridizable form of the first-order equations, with the stresses eliminated too.

The pressure's impedance is that of the slow wave. Where its skin is far thinner than a triangle,
the jump stands for the skin, and lets through the right flow.
"""

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from hpcfwi.arrays import Complex, Index, Real
from hpcfwi.rock.porous import Porous
from hpcfwi.waves.dg.mesh import ELASTIC, FIELDS, POROUS, WATER, Mesh
from hpcfwi.waves.dg.reference import reference
from hpcfwi.waves.elimination import product, transposed

_X, _Z, _VALUE = range(3)
# The block of each pair of fields, as a sum of (test operator, coefficient, trial operator).
_WEAK_FORM = {
    (0, 0): ((_X, "p_modulus", _X), (_Z, "shear", _Z), (_VALUE, "inertia", _VALUE)),
    (1, 1): ((_Z, "p_modulus", _Z), (_X, "shear", _X), (_VALUE, "inertia", _VALUE)),
    (0, 1): ((_X, "lame", _Z), (_Z, "shear", _X)),
    (2, 2): ((_X, "mobility", _X), (_Z, "mobility", _Z), (_VALUE, "compliance", _VALUE)),
    (0, 2): ((_X, "biot", _VALUE), (_VALUE, "drag", _X)),
    (1, 2): ((_Z, "biot", _VALUE), (_VALUE, "drag", _Z)),
}
_IMPEDANCE = 5e6  # a typical one, which only sets the unit of pressure
_STIFFNESS = 4  # of a jump of displacement, in shear moduli over the triangle's size


class Coefficients(NamedTuple):
    """Those of the weak form in each cell, with their signs, and for the scaled pressure."""

    p_modulus: Complex
    lame: Complex
    shear: Complex
    inertia: Complex
    biot: Complex
    drag: Complex
    mobility: Complex
    compliance: Complex
    solid_impedance: Complex
    fluid_impedance: Complex

    @staticmethod
    def of(medium: Porous, omega: complex) -> "Coefficients":
        water, unit = medium.is_water, pressure_unit(omega)
        storage = np.where(medium.has_pores, medium.storage, medium.bulk)
        biot, drag = medium.coupling / storage, medium.fluid_density / medium.flow_density
        drained = medium.p_modulus - biot * medium.coupling
        mobility = 1 / (omega**2 * np.where(water, medium.density, medium.flow_density) + 0j)
        slow = np.sqrt((1 / storage + biot**2 / drained) / mobility)
        return Coefficients(
            drained,
            drained - 2 * medium.shear,
            medium.shear,
            -(omega**2) * (medium.density - drag * medium.fluid_density),
            -unit * biot,
            -unit * drag,
            unit**2 * mobility,
            -(unit**2) / storage,
            -1j * omega * np.sqrt(medium.density * medium.shear),
            -1j * unit**2 * mobility * slow,
        )


def tabulate(medium: Porous, omega: complex) -> Complex:
    """[cell, coefficient]"""
    return np.stack([np.ravel(part) for part in Coefficients.of(medium, omega)], axis=1)


def pressure_unit(omega: complex) -> float:
    """Pa per unit of the unknown pressure, which then is of the size of a displacement."""
    return _IMPEDANCE * abs(omega)


def kinds_of(medium: Porous) -> Index:
    return np.select([medium.is_water, medium.has_pores], [WATER, POROUS], ELASTIC)


class Shapes:
    """What the weak form needs of triangles of one kind. It is linear in the moments."""

    def __init__(self, mesh: Mesh, chosen: Index) -> None:
        self.unit, self.fields = reference(mesh.order), FIELDS[mesh.kinds[chosen[0]]]
        spans = mesh.triangles.spans(chosen)
        spans = spans if spans.imag.any() else spans.real
        self.areas = np.linalg.det(spans) * np.sign(np.linalg.det(spans.real))
        gradients = np.linalg.inv(spans) @ self.unit.lifted.reshape(2, -1)
        #: [triangle, axis, polynomial, unknown of a field]
        self.gradients = gradients.reshape(len(chosen), 2, *self.unit.value.shape)
        lengths = np.sqrt(np.sum(np.hstack([spans, np.diff(spans, axis=1)]) ** 2, axis=2))
        # Far below the frequency that a triangle can carry, the impedance alone is too weak.
        shares = _STIFFNESS * lengths / abs(lengths).max(axis=1, keepdims=True)
        #: The coefficients that weigh the jumps of u (0) or p (1), and their factors on each side.
        #: The first polynomial is the constant sqrt(2), on an area of 1 / 2.
        self.penalties = [
            (jump, Coefficients._fields.index(name), 2**0.5 * factors)
            for jump, name, factors in (
                (0, "solid_impedance", lengths),
                (0, "shear", shares),
                (1, "fluid_impedance", lengths),
            )
        ]
        #: Those of the whole symmetric form: (field, test operator), coefficient, and the trial's.
        self.terms: list[tuple[Any, str, Any]] = [
            ((pair[k], term[2 * k]), term[1], (pair[1 - k], term[2 - 2 * k]))
            for pair, terms in _WEAK_FORM.items()
            for term in terms
            for k in range(len(set(pair)))
            if set(pair) <= set(self.fields)
        ]

    def masses(self, moments: Complex) -> dict[str, Complex]:
        """By coefficient, [triangle, polynomial, polynomial]."""
        masses, inside = {}, self.unit.inside
        for name in {name for _, name, _ in self.terms}:
            scaled = np.ascontiguousarray(self.areas * moments[Coefficients._fields.index(name)])
            mass = product(self.unit.products.T, scaled).T
            masses[name] = np.ascontiguousarray(mass).reshape(-1, inside, inside)
        return masses

    def impedances(self, moments: Complex) -> Complex:
        """[jump, triangle, side]"""
        sums = np.zeros((2, len(self.areas), 3), complex)
        for jump, coefficient, factors in self.penalties:
            sums[jump] += moments[coefficient, 0, :, None] * factors
        return sums


class Elements:
    """Unknowns are ordered by side, field and node, and then inside by field and polynomial."""

    def __init__(self, mesh: Mesh, moments: Callable[[Index], Complex]) -> None:
        """`moments` gives those of the coefficients in some triangles."""
        self._mesh, self._unit, self._moments = mesh, reference(mesh.order), moments

    def matrices(self, chosen: Index) -> Complex:
        """Of triangles of one kind, [triangle, unknown, unknown]."""
        unit, fields = self._unit, FIELDS[self._mesh.kinds[chosen[0]]]
        shapes, moments = Shapes(self._mesh, chosen), self._moments(chosen)
        operators, masses = shapes.gradients.swapaxes(0, 1), shapes.masses(moments)
        pairs = [pair for pair in _WEAK_FORM if set(pair) <= set(fields)]

        @cache
        def weighted(name: str, trial: int) -> Complex:
            if trial == _VALUE:
                return masses[name]
            return transposed(product(transposed(operators[trial]), masses[name])).copy()

        size, inside = unit.value.shape[1], slice(unit.n_edge, None)
        blocks = np.zeros((len(chosen), len(pairs), size, size), complex)
        impedances = shapes.impedances(moments)
        for block, pair in zip(blocks.swapaxes(0, 1), pairs, strict=True):
            if pair[0] == pair[1]:
                block += np.tensordot(impedances[pair[0] // 2], unit.jumps, 1)
            for test, name, trial in _WEAK_FORM[pair]:
                term, columns = weighted(name, trial), inside if trial == _VALUE else slice(None)
                if test == _VALUE:
                    block[:, inside, columns] += term
                else:
                    block[:, :, columns] += product(transposed(operators[test]), term)
        return blocks.reshape(len(chosen), -1).take(
            _layout(unit.order, fields), axis=1, mode="clip"
        )


@cache
def unknowns(order: int, fields: tuple[int, ...]) -> tuple[Index, Index]:
    """The field of each of a triangle's unknowns, and its place among those of that field."""
    unit = reference(order)
    side, field, node = np.indices((3, len(fields), order + 1)).reshape(3, -1)
    inner, polynomial = np.indices((len(fields), unit.inside)).reshape(2, -1)
    places = np.r_[side * (order + 1) + node, unit.n_edge + polynomial]
    return np.array(fields)[np.r_[field, inner]], places


@cache
def _layout(order: int, fields: tuple[int, ...]) -> Real:
    """The place of each entry of a triangle's matrix in its flattened blocks."""
    (field, place), size = unknowns(order, fields), reference(order).value.shape[1]
    numbers = np.zeros((3, 3), int)
    pairs = [pair for pair in _WEAK_FORM if set(pair) <= set(fields)]
    numbers[*np.transpose(pairs)] = range(len(pairs))
    stored = (numbers[field[:, None], field] * size + place[:, None]) * size + place
    return np.where(field[:, None] <= field, stored, stored.T)

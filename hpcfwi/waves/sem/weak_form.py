"""The weak form, as a table of named coefficients and the integrals that they multiply.

    in solids:  A[i, a, k, b] dv_i/dx_a du_k/dx_b - omega^2 rho v . u
    in water:   grad q . grad p / (omega^2 rho) - q p / K
    on the sea floor, whose normal n points into the water:  p v . n + q u . n

In flat isotropic rock A follows from two moduli, and otherwise it has ten entries.
"""

from dataclasses import dataclass
from functools import cache
from itertools import combinations_with_replacement

#: A sum of coefficients with these weights, times an integral along z and one along x. An integral
#: is named for what it takes of the test and the trial function: the value (v), the slope (s), or
#: only the value at the edge where the cell begins (e).
Term = tuple[dict[str, float], str, str]
#: The terms of the block of each pair of fields: displacement along x (0) and z (1), pressure (2).
Blocks = dict[tuple[int, int], list[Term]]

#: The entries of A: pairs of gradients, each a field and the axis of its derivative, x or z.
ENTRIES = {
    f"A{i}{a}{k}{b}": ((i, a), (k, b))
    for (i, a), (k, b) in combinations_with_replacement([(0, 0), (0, 1), (1, 0), (1, 1)], 2)
}
_LAMBDA, _P_MODULUS = ({"bulk": 1, "shear": share} for share in (-2 / 3, 4 / 3))
_MU, _INERTIA = {"shear": 1.0}, ({"density": 1.0}, "vv", "vv")


@dataclass(frozen=True, eq=False)
class WeakForm:
    #: The coefficients, in the order of their stack.
    names: tuple[str, ...]
    blocks: Blocks
    #: How many of the first ones an inversion changes.
    n_varied: int

    def varies(self, pair: tuple[int, int]) -> bool:
        """Return whether an inversion changes the block of this pair of fields."""
        return any(name in self.names[: self.n_varied] for name in self.names_in(pair))

    def names_in(self, pair: tuple[int, int]) -> list[str]:
        return [name for weights, _, _ in self.blocks[pair] for name in weights]


@cache
def weak_form(*, acoustic: bool, isotropic: bool, skewed: bool, bent: bool) -> WeakForm:
    """Return the least form that serves. Relief has `bent` it; that or a tilt has `skewed` it."""
    water: Blocks = {(2, 2): [({"buoyancy": 1}, "vv", "ss"), ({"compliance": 1}, "vv", "vv")]}
    water[2, 2].insert(1, ({"buoyancy_zz" if bent else "buoyancy": 1}, "ss", "vv"))
    if bent:
        water[2, 2] += [({"buoyancy_xz": 1}, "vs", "sv"), ({"buoyancy_xz": 1}, "sv", "vs")]
    if acoustic:
        return WeakForm(names := _names(water), water, len(names))
    water |= {(0, 2): [({"normal_x": 1}, "vv", "ee")], (1, 2): [({"normal_z": 1}, "ee", "vv")]}
    if bent:
        water[0, 2].append(({"normal_x_of_top": 1}, "ee", "vv"))
    solid = _isotropic() if isotropic and not bent else _general(skewed)
    # A hydrophone in rock needs the bulk modulus, whatever the form.
    varied = tuple(dict.fromkeys(("bulk", *_names(solid))))
    return WeakForm((*varied, *_names(water)), solid | water, len(varied))


def _isotropic() -> Blocks:
    return {
        (0, 0): [(_P_MODULUS, "vv", "ss"), (_MU, "ss", "vv"), _INERTIA],
        (1, 1): [(_P_MODULUS, "ss", "vv"), (_MU, "vv", "ss"), _INERTIA],
        (0, 1): [(_LAMBDA, "vs", "sv"), (_MU, "sv", "vs")],
    }


def _general(skewed: bool) -> Blocks:
    blocks: Blocks = {(0, 0): [_INERTIA], (1, 1): [_INERTIA], (0, 1): []}
    for name, ((i, a), (k, b)) in ENTRIES.items():
        # Mirror symmetry in x leaves only the entries with an even number of x.
        if skewed or (i + a + k + b) % 2 == 0:
            for test, trial in sorted({(a, b), (b, a)}) if i == k else [(a, b)]:
                blocks[i, k].append(({name: 1}, "vs"[test] + "vs"[trial], "sv"[test] + "sv"[trial]))
    return blocks


def _names(blocks: Blocks) -> tuple[str, ...]:
    return tuple(dict.fromkeys(n for terms in blocks.values() for term in terms for n in term[0]))

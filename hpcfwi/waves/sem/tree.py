"""One rank's part of the tree of boxes, from its subdomains down to its patches."""

from collections.abc import Callable
from itertools import product

from hpcfwi.hpc.communicator import Communicator
from hpcfwi.waves.sem.front import Front
from hpcfwi.waves.sem.interface import InterfaceSystem
from hpcfwi.waves.sem.mesh import Box, Mesh
from hpcfwi.waves.sem.patch import Patch
from hpcfwi.waves.sem.shared_front import SharedFront
from hpcfwi.waves.sem.subdomains import divide, runs, subdomains, ways
from hpcfwi.waves.sem.unknowns import Cuts


def grow(
    mesh: Mesh, stations: int, group: Communicator, patch: Callable[[Box], Patch]
) -> InterfaceSystem:
    """Every rank of the group must call this."""

    def held(box: Box, subgroup: Communicator) -> Front:
        if subgroup.size > 1:
            inner, partners = subgroup.split(ways(subgroup.size))
            part = held(divide(mesh, box, partners.size)[partners.rank], inner)
            return SharedFront(mesh, box, part, subgroup, partners)
        if not box.size:
            return Front(mesh, box, [], ())
        sides = [(axis, end) for axis, run in enumerate(box) for end in (run.start, run.stop)]
        return spanning(*runs(mesh, box), tuple(s for s in sides if 0 < s[1] < mesh.shape[s[0]]))

    def spanning(z: list[range], x: list[range], cuts: Cuts) -> Front:
        box = Box(range(z[0].start, z[-1].stop), range(x[0].start, x[-1].stop))
        if len(z) == len(x) == 1:
            return Front(mesh, box, [patch(box)], cuts)
        few, tall = max(len(z), len(x)) == 2, len(z) > len(x)
        halves = _halves(z, few or tall), _halves(x, few or not tall)
        cuts += tuple((axis, part[0].start) for axis in (0, 1) for part in halves[axis][1:])
        return Front(mesh, box, [spanning(*part, cuts) for part in product(*halves)], cuts)

    subgroup, partners = group.split(ways(group.size))
    share = divide(mesh, mesh.box, partners.size)[partners.rank]
    boxes = subdomains(mesh, share, stations) if subgroup.size == 1 else [share]
    return InterfaceSystem([held(box, subgroup) for box in boxes], partners)


def _halves(parts: list[range], split: bool) -> list[list[range]]:
    middle = len(parts) // 2
    return [parts[:middle], parts[middle:]] if split and middle else [parts]

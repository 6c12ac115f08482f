"""Gmsh's meshes of triangles."""

from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.errors import InputError


def read_gmsh(path: Path, depth: str) -> tuple[Real, Index, Index]:
    """Points [vertex, (x, z)], the corners of each triangle, and the name of its region.

    `depth` is the file's coordinate that grows downwards, such as "-y". A physical group without
    a name is called by its number. Of curved triangles only the corners count.
    """
    from meshio import gmsh

    try:
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            mesh = gmsh.read(path)
    except OSError as error:
        raise InputError(f"{path} cannot be read: {error.strerror}.") from None
    except Exception as error:
        # meshio raises whatever its parser happens to meet.
        cause = f" ({error})" if str(error) else ""
        raise InputError(
            f"{path} is cut short, or no Gmsh mesh of format 2.2 or 4.1{cause}."
        ) from None

    titles = {tag: name for name, (tag, dimension) in mesh.field_data.items() if dimension == 2}
    tags = mesh.cell_data.get("gmsh:physical") or [
        np.zeros(len(block), int) for block in mesh.cells
    ]
    surfaces = [(block, own) for block, own in zip(mesh.cells, tags, strict=True) if block.dim >= 2]
    kinds = {block.type for block, _ in surfaces}
    if not kinds or not all(kind.startswith("triangle") for kind in kinds):
        raise InputError(
            f"{path} must hold triangles alone, not {', '.join(sorted(kinds)) or 'lines'}."
        )
    corners = np.vstack([block.data[:, :3] for block, _ in surfaces])
    numbers, regions = np.unique(np.concatenate([own for _, own in surfaces]), return_inverse=True)
    if len(np.unique(np.sort(corners, axis=1), axis=0)) < len(corners):
        raise InputError(f"{path} has triangles that belong to two physical groups.")

    used, corners = np.unique(corners, return_inverse=True)
    down, sign = "xyz".index(depth[-1]), -1 if depth[0] == "-" else 1
    points, corners = mesh.points[used][:, [0, down]] * [1, sign], corners.reshape(-1, 3)
    if not np.isfinite(points).all() or np.ptp(mesh.points[used, 3 - down]) > 1e-9 * np.ptp(points):
        raise InputError(f"{path} does not lie in the plane of x and {depth[-1]}. Is depth right?")
    if not np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]]).all():
        raise InputError(f"{path} has a triangle without area.")
    return points, corners, np.array([titles.get(tag, str(tag)) for tag in numbers])[regions]

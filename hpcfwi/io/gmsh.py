"""Gmsh's meshes of triangles."""

import re
from contextlib import redirect_stderr, redirect_stdout
from io import StringIO
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.errors import InputError
from hpcfwi.io.files import read_text, require_file


def read_gmsh(path: Path, depth: str) -> tuple[Real, Index, Index]:
    """Points [vertex, (x, z)], the corners of each triangle, and the name of its region.

    `depth` is the file's coordinate that grows downwards, such as "-y". A physical group without
    a name is called by its number. Of curved triangles only the corners count.
    """
    mesh = _mesh(path)
    titles = {tag: name for name, (tag, dimension) in mesh.field_data.items() if dimension == 2}
    tags = mesh.cell_data.get("gmsh:physical") or [
        np.zeros(len(block), int) for block in mesh.cells
    ]
    surfaces = [(block, tag) for block, tag in zip(mesh.cells, tags, strict=True) if block.dim >= 2]
    kinds = {block.type for block, _ in surfaces}
    if not kinds or not all(kind.startswith("triangle") for kind in kinds):
        raise InputError(
            f"{path} must hold triangles alone, not {', '.join(sorted(kinds)) or 'lines'}."
        )
    corners = np.vstack([block.data[:, :3] for block, _ in surfaces])
    if corners.min() < 0:
        raise InputError(f"{path} has a triangle with a corner that is not among its nodes.")
    numbers, regions = np.unique(np.concatenate([tag for _, tag in surfaces]), return_inverse=True)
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


def _mesh(path: Path) -> Any:
    require_file(path)
    with path.open("rb") as file:
        if re.search(rb"\$MeshFormat\s+\S+ +1 ", file.read(100_000)):
            return _parsed(path, path)
    lines = [line.strip() for line in read_text(path).split("\n") if line.strip()]
    for line in lines:
        if "," in line and re.fullmatch(r"[-+\deE,\s]+", line):
            raise InputError(f"{path} has commas, where Gmsh needs decimal points: {line:.60}")
    # meshio would take the last numbers of a line that is cut short for a triangle's corners.
    if lines[:1] == ["$MeshFormat"] and not lines[-1].startswith("$End"):
        raise InputError(f"{path} is cut short: its last line is not the $End of a section.")
    # It reads only UTF-8, and only from a real file.
    with NamedTemporaryFile("w", encoding="utf-8") as clean:
        print(*lines, sep="\n", file=clean, flush=True)
        return _parsed(Path(clean.name), path)


def _parsed(file: Path, name: Path) -> Any:
    from meshio import gmsh

    try:
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            return gmsh.read(file)
    except Exception as error:
        # meshio raises whatever its parser happens to meet.
        cause = f" ({error})" if str(error) else ", which begins with the line $MeshFormat"
        raise InputError(
            f"{name} is cut short, or no Gmsh mesh of format 2.2 or 4.1{cause}."
        ) from None

"""Gmsh's meshes of triangles."""

import logging
import re
import struct
from collections.abc import Callable
from contextlib import redirect_stderr, redirect_stdout
from io import BytesIO, StringIO
from pathlib import Path
from tempfile import NamedTemporaryFile
from typing import Any

import numpy as np

from hpcfwi.arrays import Index, Real
from hpcfwi.errors import InputError
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.files import read_text, require_file

log = logging.getLogger(__name__)

_ENTITIES = re.compile(rb"\$Entities\r?\n(.*?)\$EndEntities\r?\n", re.DOTALL)
_FARTHEST = 1e100  # beyond it, an area overflows
_LARGEST_NUMBER = 50_000_000  # of a node or an element


def read_gmsh(path: Path, depth: str) -> tuple[Real, Index, Index]:
    """Points [vertex, (x, z)], the corners of each triangle, and the name of its region.

    `depth` is the file's coordinate that grows downwards, such as "-y". A physical group without
    a name is called by its number. Of curved triangles only the corners count.
    """
    mesh, groups = _mesh(path)
    titles = {tag: name for name, (tag, dimension) in mesh.field_data.items() if dimension == 2}
    key = "gmsh:geometrical" if groups else "gmsh:physical"
    tags = mesh.cell_data.get(key) or [np.zeros(len(block), int) for block in mesh.cells]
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
    owners = [groups.get(number) or [0] if groups else [number] for number in numbers.tolist()]
    twice = len(np.unique(np.sort(corners, axis=1), axis=0)) < len(corners)
    if twice or max(map(len, owners)) > 1:
        raise InputError(f"{path} has triangles that belong to two physical groups.")
    if titles and owners == [[0]] and not groups:
        log.warning(
            f"{path} names physical groups, but no triangle belongs to one. Format 2.2 loses them"
            " with Mesh.SaveAll: save it without that, or in format 4.1."
        )

    used, corners = np.unique(corners, return_inverse=True)
    down, sign = "xyz".index(depth[-1]), -1 if depth[0] == "-" else 1
    points, corners = mesh.points[used][:, [0, down]] * [1, sign], corners.reshape(-1, 3)
    if not abs(mesh.points[used]).max() < _FARTHEST:
        raise InputError(f"{path} has a node whose position is no number, or beyond any length.")
    if np.ptp(mesh.points[used, 3 - down]) > 1e-9 * np.ptp(points):
        raise InputError(f"{path} does not lie in the plane of x and {depth[-1]}. Is depth right?")
    if not np.linalg.det(points[corners[:, 1:]] - points[corners[:, :1]]).all():
        raise InputError(f"{path} has a triangle without area.")
    return points, corners, np.array([titles.get(tag, str(tag)) for (tag,) in owners])[regions]


def _mesh(path: Path) -> tuple[Any, dict[int, list[int]]]:
    """Return meshio's mesh, and in format 4.1 the physical groups of each surface.

    Those are read here. meshio keeps only a surface's first group, and fails if one has none.
    """
    require_file(path)
    require_memory(20 * path.stat().st_size, str(path))
    content, groups = path.read_bytes(), {}
    binary = bool(re.search(rb"\$MeshFormat\s+\S+ +1 ", content[:100_000]))
    content = content if binary else _clean_text(path).encode()
    if re.search(rb"\$MeshFormat\s+4\.1 ", content) and (entities := _ENTITIES.search(content)):
        try:
            groups = _groups(_reader(entities[1], binary))
        except (ValueError, StopIteration, struct.error):
            raise InputError(f"{path}: its $Entities are cut short, or damaged.") from None
        content = content[: entities.start()] + content[entities.end() :]
    # meshio reads only UTF-8, and only from a real file.
    with NamedTemporaryFile() as clean:
        clean.write(content)
        clean.flush()
        return _parsed(Path(clean.name), path), groups


def _clean_text(path: Path) -> str:
    lines = [line.strip() for line in read_text(path).split("\n") if line.strip()]
    for line in lines:
        if "," in line and re.fullmatch(r"[-+\deE,\s]+", line):
            raise InputError(f"{path} has commas, where Gmsh needs decimal points: {line:.60}")
    # meshio would take the last numbers of a line that is cut short for a triangle's corners.
    if lines[:1] == ["$MeshFormat"] and not lines[-1].startswith("$End"):
        raise InputError(f"{path} is cut short: its last line is not the $End of a section.")
    text = "\n".join([*lines, ""])
    # It makes arrays as long as the largest count or number of a node.
    for number in re.findall(r"(?<!\S)\d{8,}(?!\S)", text):
        if int(number[:20]) > _LARGEST_NUMBER:
            raise InputError(f"{path} holds {number:.20}, too large for a count or a node.")
    return text


def _reader(section: bytes, binary: bool) -> Callable[[str], Any]:
    """Return a function that gives the next number, of a kind as `struct` names it."""
    stream, words = BytesIO(section), iter(section.split())
    if binary:
        return lambda kind: struct.unpack(kind, stream.read(struct.calcsize(kind)))[0]
    return lambda kind: (float if kind == "d" else int)(next(words))


def _groups(read: Callable[[str], Any]) -> dict[int, list[int]]:
    counts, groups = [read("Q") for _ in range(4)], {}
    for dimension, count in enumerate(counts[:3]):
        for _ in range(count):
            # Its number, its place or its box, its groups, and what bounds it.
            number, _ = read("i"), [read("d") for _ in range(6 if dimension else 3)]
            own = [abs(read("i")) for _ in range(read("Q"))]
            _ = [read("i") for _ in range(read("Q") if dimension else 0)]
            if dimension == 2:
                groups[number] = own
    return groups


def _parsed(file: Path, name: Path) -> Any:
    from meshio import gmsh

    try:
        with redirect_stdout(StringIO()), redirect_stderr(StringIO()):
            return gmsh.read(file)
    except Exception as error:
        # meshio raises whatever its parser happens to meet.
        cause = f" ({error})" if str(error) else ", which begins with the line $MeshFormat"
        if re.search(rb"\$ParametricNodes", file.read_bytes()) or "parametric" in cause:
            raise InputError(f"{name} has parametric nodes: unset Mesh.SaveParametric.") from None
        raise InputError(
            f"{name} is cut short, or no Gmsh mesh of format 2.2 or 4.1{cause}."
        ) from None

"""[grid] and [mesh]; or without them, a grid around the layers and the stations."""

from collections.abc import Sequence
from contextlib import suppress
from math import prod

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.load import Config
from hpcfwi.config.surveys import read_points, read_positions
from hpcfwi.earth import Grid
from hpcfwi.errors import InputError, error_context, suggest
from hpcfwi.hpc.machine import require_memory
from hpcfwi.io.gmsh import read_gmsh
from hpcfwi.waves.dg.mesh import Triangles

_BYTES_PER_SAMPLE = 300  # the least that a model and the arrays derived from it take
_MOST_LAYERS = 100_000
_SAMPLES = 100  # along a grid that only gives an extent


def build_grid(config: Config) -> Grid:
    sections = config.sections
    for name, section in sections:
        if (layers := len(getattr(section, "tops", None) or ())) > _MOST_LAYERS:
            raise InputError(
                f"[{name}] tops gives {layers:,} layers; the most is {_MOST_LAYERS:,}."
            )
    if sections.model.regions and not sections.mesh:
        raise InputError("[model] regions needs a [mesh].")
    if sections.model.regions or (sections.mesh and not sections.grid):
        return _around(read_user_mesh(config, ()).points)
    if sections.grid is None:
        return _around_layers(config)
    with error_context("[grid]"):
        shape = sections.grid.shape
        origin = [0.0] * len(shape) if sections.grid.origin is None else sections.grid.origin
        if len(origin) != len(shape):
            axes = "x, y, z" if len(shape) == 3 else "x, z"
            raise InputError(f"origin must be [{axes}], not {origin}.")
        section = (shape[0], shape[-1]), sections.grid.spacing, (origin[0], origin[-1])
        grid = Grid(*section, ny=shape[1], y0=origin[1]) if len(shape) == 3 else Grid(*section)
        # Layers in 3D are never spread over the grid.
        require_room(grid.shape)
        require_memory(_BYTES_PER_SAMPLE * max(shape), f"shape {shape}")
    return grid


def require_room(shape: tuple[int, ...]) -> None:
    require_memory(_BYTES_PER_SAMPLE * prod(shape), f"shape {[*shape]}")


def read_user_mesh(config: Config, regions: Sequence[str]) -> Triangles:
    """Its `cells` are places in the list of `regions`, if that is given."""
    section = config.sections.mesh
    assert section
    with error_context("[mesh] file:"):
        points, corners, names = read_gmsh(path := config.path(section.file), section.depth)
    used, cells = np.unique(names, return_inverse=True)
    with error_context("[model] regions:"):
        for name in regions:
            if name not in used or regions.count(name) > 1:
                cause = "is named twice." if name in used else f"is not in {path}."
                raise InputError(f"'{name}' {cause} {suggest(name, {*used.tolist()} - {*regions})}")
        if regions and (lacking := sorted({*used.tolist()} - {*regions})):
            raise InputError(f"{path} also has {', '.join(map(repr, lacking))}.")
    cells = np.array([regions.index(name) for name in used])[cells] if regions else cells
    triangles = Triangles.plain(points, corners, cells)
    with error_context(f"[mesh] file: {path}"):
        _require_box(triangles, config.sections.boundary.top == "free")
    return triangles


def _require_box(triangles: Triangles, free_top: bool) -> None:
    """Absorbing layers need straight sides. A crack would be a free surface that nobody meant."""
    points = triangles.points
    sides = {"bottom": (1, -1), "top": (1, 0), "left": (0, 0), "right": (0, -1)}
    hints = {
        "top": ' Topography needs [boundary] top = "free".',
        "bottom": " Is [mesh] depth right?",
    }
    for name, (axis, end) in sides.items():
        if name == "top" and free_top:
            continue
        places, whole = points[triangles.along(axis, end)[1], 1 - axis], points[:, 1 - axis]
        start = places.min(initial=np.inf) if axis == 0 and free_top else whole.min()
        if not len(places) or np.ptp(places, axis=1).sum() < 0.999 * (whole.max() - start):
            raise InputError(
                f"has no straight {name} side along its bounding box.{hints.get(name, '')}"
            )
    if len(np.unique(np.round(points / np.ptp(points) * 1e9), axis=0)) < len(points):
        raise InputError("has two nodes in one place, so its regions are not joined.")


def _around_layers(config: Config) -> Grid:
    """Values in files have no meaning without a grid."""
    sections = config.sections
    models = [model for model in (sections.model, sections.truth) if model]
    for model in models:
        values = (model.model_extra or {}).values()
        if model.preset or any(
            isinstance(v, str | dict) or getattr(v, "ndim", 0) > 1 for v in values
        ):
            raise InputError("[grid] is missing. Only layers and uniform models can do without.")
    given = [read_positions(config, name) for name in ("sources", "receivers")]
    for name, points in (
        ("fibre", sections.receivers.fibre),
        ("surface", sections.boundary.surface),
    ):
        with error_context(f"{name}:"):
            if points is not None and points != "stations":
                given.append(read_points(config, points, solid=name == "fibre"))
    for section in (sections.inversion, sections.time_lapse):
        # Whoever reads the data reports what is wrong with them.
        with suppress(InputError):
            if section and section.data:
                survey = config.data(section.data).survey
                given += [survey.sources, survey.receivers]
    stations = np.vstack([np.zeros((0, 2)), *(at[:, [0, -1]] for at in given if at is not None)])
    tops = [top for model in models for top in model.tops or ()]
    x, z = stations[:, 0].tolist() or [0], [*stations[:, 1], *tops] or [0]
    y = [y for at in given if at is not None for y in at[:, 1:-1].flat] or [0]
    margin, top = 0.1 * (max(np.ptp(x), np.ptp(y), np.ptp(z)) or 100), tops[0] if tops else 0
    if sections.boundary.top != "free":
        # The first layer goes on upwards, so its top says only where the model may begin.
        z = [*stations[:, 1], *(t for t in tops if t > top)] or [top]
        top = max(min(z) - margin, top if tops else -np.inf)
    return _around(np.array([[min(x) - margin, top], [max(x) + margin, max(*z, top) + margin]]))


def _around(points: Real) -> Grid:
    (x, z), spans = points.min(axis=0).tolist(), np.ptp(points, axis=0)
    spacing = float(spans.max()) / _SAMPLES
    nx, nz = (np.ceil(spans / spacing - 1e-9).astype(int) + 1).tolist()
    return Grid((nz, nx), spacing, (x, z))

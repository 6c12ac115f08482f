"""Surveys that can be modelled, but are hardly what was meant: silent stations, and wrong units."""

import logging
from collections.abc import Mapping

import numpy as np

from hpcfwi.arrays import BoolArray, FloatArray
from hpcfwi.earth import Cells, EarthModel, Grid
from hpcfwi.errors import InputError, counted, named
from hpcfwi.rock.base import slowest_speeds
from hpcfwi.survey import Survey

log = logging.getLogger(__name__)

_TINY = 0.1  # wavelengths, within which there is no wave to speak of
_FINEST = 0.1  # m: a grid's spacing below it may have been meant as km
_KILOMETRE = 1000.0


def silent_traces(cells: Cells, survey: Survey) -> BoolArray:
    """Return which data vanish under a free surface, (n_components, n_traces).

    On the surface of water the pressure is 0, and so is the horizontal motion. By reciprocity, only
    a vertical force sends waves from there.
    """
    sources, receivers = (_on_sea_surface(cells, at) for at in (survey.sources, survey.receivers))
    silent = sources & (survey.kind != "force_z")
    deaf = np.outer([name[0] == "p" or name[-1] in "xy" for name in survey.components], receivers)
    return silent[survey.traces[:, 0]] | deaf[:, survey.traces[:, 1]]


def require_sound(silent: BoolArray, cells: Cells, survey: Survey) -> None:
    """Refuse a survey whose data are all `silent`, and warn of one in which some are."""
    if not silent.any():
        return
    counts = [
        counted(int(count), name)
        for name, at in (("source", survey.sources), ("receiver", survey.receivers))
        if (count := _on_sea_surface(cells, at).sum())
    ]
    cause = (
        f"the free surface of the {'acoustic rock' if cells.acoustic else 'water'} holds"
        f" {' and '.join(counts)}."
        " Pressure and horizontal motion are 0 there, and only a vertical force makes waves."
    )
    if silent.all():
        raise InputError(f"{cause} Give the stations their depth.")
    log.warning(
        f"T{cause[1:]} So {silent.sum():,} of {silent.size:,} traces are 0, and an inversion leaves"
        " them out. Give those stations their depth."
    )


def doubts_of_scale(model: EarthModel, survey: Survey, frequency: float) -> list[str]:
    """Return a sentence for each length that looks like km. `frequency` is the highest, in Hz."""
    wavelength = float(slowest_speeds(model.medium()).min()) / frequency
    about = f"against a shortest wavelength of {wavelength:.3g} m"
    doubts = []
    if 0 < (farthest := survey.trace_offsets().max()) < _TINY * wavelength:
        doubts.append(f"The farthest offset is {farthest:.3g} m, {about}. Are the positions in km?")
    for name, at in (("sources", survey.sources), ("receivers", survey.receivers)):
        off_origin = np.ptp(at, axis=0).any() or at[:, 0].any()
        if not doubts and off_origin and _fit_in_kilometres(model, at):
            doubts.append(
                f"All {name} lie within {abs(at).max():.3g} m of the origin, in a corner of the"
                " grid. Are their positions in km?"
            )
    if model.tops and not model.regions and 0 < np.ptp(model.tops) < _TINY * wavelength:
        doubts.append(f"{named('tops')} span {np.ptp(model.tops):.3g} m, {about}. Are they in km?")
    extent = max(np.ptp(model.grid.x), np.ptp(model.grid.z))
    if not (doubts or model.tops) and extent < wavelength and model.grid.spacing < _FINEST:
        doubts.append(f"The grid spans {extent:.3g} m, {about}. Is its spacing in km?")
    return doubts


def doubts_of_lengths(lengths: Mapping[str, float | None], grid: Grid) -> list[str]:
    """Return a sentence for each of these keys whose length is a mere speck on this grid."""
    extent = max(np.ptp(grid.x), np.ptp(grid.z))
    return [
        f"{named(key)} reaches only {length:.3g} m, in cells of {grid.spacing:g} m. Is it in km?"
        for key, length in lengths.items()
        if length and length < min(grid.spacing / 2, 2 * extent / _KILOMETRE)
    ]


def _on_sea_surface(cells: Cells, positions: FloatArray) -> BoolArray:
    depths = cells.relief.below(positions) if cells.relief else positions[:, -1] - cells.z[0]
    return (depths <= 1e-7 * np.ptp(cells.z)) & (
        cells.water[*cells.index(positions)] | cells.acoustic
    )


def _fit_in_kilometres(model: EarthModel, positions: FloatArray) -> bool:
    try:
        model.grid.require_inside(_KILOMETRE * positions)
    except InputError:
        return False
    return True

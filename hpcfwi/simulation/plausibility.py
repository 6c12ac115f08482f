"""Surveys that can be modelled, but are hardly what was meant: silent stations, and wrong units."""

import logging

import numpy as np

from hpcfwi.arrays import BoolArray, FloatArray
from hpcfwi.earth import Cells, EarthModel
from hpcfwi.errors import InputError, counted, named
from hpcfwi.rock import velocities
from hpcfwi.survey import Survey

log = logging.getLogger(__name__)

_TINY = 0.01  # wavelengths, within which there is no wave to speak of
_KILOMETRE = 1000.0


def silent_traces(cells: Cells, survey: Survey) -> BoolArray:
    """Return which data vanish under a free surface, (n_components, n_traces).

    On the surface of water the pressure is 0, and so is the horizontal motion. By reciprocity, only
    a vertical force sends waves from there.
    """
    sources, receivers = (_on_sea_surface(cells, at) for at in (survey.sources, survey.receivers))
    silent = sources & (survey.kind != "force_z")
    deaf = np.outer([not name.endswith("z") for name in survey.components], receivers)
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
        f"the free surface of the water, at z = {cells.z[0]:g} m, holds {' and '.join(counts)}."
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
    wavelength = float(np.min(np.where(model.cells.water, *velocities(model.medium())))) / frequency
    about = f"against a shortest wavelength of {wavelength:.3g} m"
    doubts = []
    if 0 < (farthest := survey.trace_offsets().max()) < _TINY * wavelength:
        doubts.append(f"The farthest offset is {farthest:.3g} m, {about}. Are the positions in km?")
    for name, at in (("sources", survey.sources), ("receivers", survey.receivers)):
        if not doubts and np.ptp(at, axis=0).any() and _fit_in_kilometres(model, at):
            doubts.append(
                f"All {name} lie within {abs(at).max():.3g} m of the origin, in a corner of the"
                " grid. Are their positions in km?"
            )
    if model.tops and not model.regions and 0 < np.ptp(model.tops) < _TINY * wavelength:
        doubts.append(f"{named('tops')} span {np.ptp(model.tops):.3g} m, {about}. Are they in km?")
    return doubts


def _on_sea_surface(cells: Cells, positions: FloatArray) -> BoolArray:
    on_top = positions[:, -1] - cells.z[0] <= 1e-7 * np.ptp(cells.z)
    return on_top & cells.water[0, cells.index(positions)[1]]


def _fit_in_kilometres(model: EarthModel, positions: FloatArray) -> bool:
    try:
        model.grid.require_inside(_KILOMETRE * positions)
    except InputError:
        return False
    return True

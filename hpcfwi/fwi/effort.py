"""How much work an inversion spends, in all that the user has left open."""

from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from hpcfwi import defaults
from hpcfwi.arrays import Real
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, suggest
from hpcfwi.inverse.optimisers.base import Optimiser
from hpcfwi.inverse.optimisers.gauss_newton import GaussNewton
from hpcfwi.records.ambient import AmbientNoise
from hpcfwi.rock.base import slowest_speeds
from hpcfwi.survey import Data, Survey
from hpcfwi.survey.data import in_blocks
from hpcfwi.waves.method import WaveMethod

EffortName = Literal["quick", "normal", "thorough"]
_WHOLE_SPECTRUM = 20  # more frequencies than this were not picked one by one


@dataclass(frozen=True)
class Effort:
    #: The least ratio of the highest frequencies of two bands in a row.
    growth: float
    #: A band's frequencies, and the last band's, as fractions of its highest.
    band: tuple[float, ...]
    last_band: tuple[float, ...]
    #: Factors on the usual points per wavelength, and on the usual iterations.
    mesh: float
    iterations: float
    #: Whether each band's prior is centred on the last band's result, and holds no step back.
    is_sequential: bool = False

    @staticmethod
    def named(name: object) -> "Effort":
        if not isinstance(name, str) or name not in _EFFORTS:
            raise InputError(f"effort cannot be {name!r}. {suggest(str(name), _EFFORTS)}")
        return _EFFORTS[name]

    def bands(self, frequencies: Real, start: EarthModel) -> list[list[float]]:
        """Return bands that rise through these frequencies (Hz), as far as the grid holds them.

        The last has the most, since the prior lets go of whatever its data do not hold.
        """
        shear_velocity = slowest_speeds(start.medium())[start.cells.rock]
        if shear_velocity.size and not start.tops:
            most = np.median(shear_velocity) / (defaults.CELLS_PER_WAVELENGTH * start.grid.spacing)
            frequencies = frequencies[frequencies <= max(most, frequencies.min())]
        tops = [frequencies.max()]
        while (lower := frequencies[frequencies <= tops[0] / self.growth]).size:
            tops.insert(0, lower.max())

        def nearest(wanted: Real) -> list[float]:
            distances = abs(np.log(np.divide.outer(wanted, frequencies)))
            return np.unique(frequencies[distances.argmin(axis=1)]).tolist()

        shapes = [self.band] * (len(tops) - 1) + [self.last_band]
        return [nearest(top * np.array(shape)) for top, shape in zip(tops, shapes, strict=True)]

    def method(self, method: WaveMethod) -> WaveMethod:
        """Return the method with this effort's meshes, unless their resolution is given."""
        return method if self.mesh == 1 or method.points_per_wavelength else method.finer(self.mesh)

    def hessian_stride(self, survey: Survey) -> int:
        """Return how many shots each one in the Hessian stands for."""
        x = survey.receivers[survey.traces[:, 1], 0]
        left, right = (survey.least_by_station(sign * x)[0] for sign in (1, -1))
        # The shots that see one place: all of a fixed spread's, and a part of a moving one's.
        overlapping = len(survey.sources) * np.median(-right - left) / (np.ptp(x) or 1)
        return max(int(overlapping // defaults.HESSIAN_SHOTS), 1) if self.is_sequential else 1

    def optimiser(self, usual: Optimiser) -> Optimiser:
        """Return an optimiser with this effort's iterations in place of its own."""
        changed = replace(usual, iterations=round(self.iterations * usual.iterations))
        if self.iterations <= 1:
            return changed
        if isinstance(changed, GaussNewton):
            changed = replace(changed, inner_iterations=2 * changed.inner_iterations)
        return replace(changed, tolerance=changed.tolerance / 4)


_EFFORTS = {
    "quick": Effort(1.14, (1,), (1, 0.5), mesh=0.62, iterations=0.4, is_sequential=True),
    "normal": Effort(1.4, (1, 0.7, 0.4), (1, 0.85, 0.7, 0.5, 0.33, 0.2), mesh=1, iterations=1),
    "thorough": Effort(
        1.25,
        (1, 0.85, 0.6, 0.4),
        (1, 0.9, 0.8, 0.7, 0.6, 0.5, 0.4, 0.3, 0.2, 0.1),
        mesh=1.2,
        iterations=2,
    ),
}


def lead_in(bands: list[list[float]], data: Data, damping: float) -> list[float]:
    """Return the dampings in 1/s with which the first of some default `bands` is fitted first.

    A start errs most in vs near the surface, and the slow waves there soon fall out of step. So the
    first fit has only about one period of each trace, and the next a few. That needs seismograms.
    """
    dampings = (float(f"{max(bands[0]) / periods:.2g}") for periods in defaults.FIRST_PERIODS)
    return [] if data.times is None else [first for first in dampings if first > damping]


def usual_damping(data: Data) -> float:
    """Return it in 1/s: the data's own, or for seismograms without any, what their end needs."""
    return data.damping if data.damping or data.times is None else AmbientNoise.of(data).damping()


def usable_frequencies(data: Data) -> Real:
    """Return those (Hz) at which the data hold a signal. Of a few picked ones, any will do."""
    amplitudes = np.sqrt(sum(np.linalg.norm(part, axis=2) ** 2 for part in in_blocks(data)))
    whole = data.times is not None or len(data.frequencies) > _WHOLE_SPECTRUM
    strong = np.any(
        amplitudes > (defaults.USABLE_AMPLITUDE if whole else 0) * amplitudes.max(axis=0), axis=1
    )
    if data.times is not None:
        clear = strong & (AmbientNoise.of(data).signal_to_noise(data) > defaults.USABLE_SIGNAL)
        # Records that are never quiet do not tell their noise.
        strong = clear if clear.any() else strong
    usable = data.frequencies[strong & (data.frequencies > 0)]
    return usable if usable.size else data.frequencies

"""From the traces of the fields to the spectra of the receivers' components."""

from collections.abc import Sequence

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.survey import Survey
from hpcfwi.waves.fd3d.staggered_grid import StaggeredGrid
from hpcfwi.waves.fd3d.stepper import NORMAL
from hpcfwi.waves.fd3d.timeline import Timeline
from hpcfwi.waves.fd3d.volume import Volume


def fields_of(fd_grid: StaggeredGrid, components: Sequence[str]) -> dict[str, list[str]]:
    """The rates and the pressure that these components need, each with the fields that give it."""
    names = [name.replace("u", "v").replace("w", "q") for name in components]
    parts = {name: [name] for name in names if name in fd_grid.velocities}
    if "p" in names:
        parts["p"] = [*NORMAL, "p"] if fd_grid.porous else [*NORMAL]
    return parts


def pressure(fields: Sequence[Real]) -> Real:
    """Return the pore pressure; or where there are no pores, the mean compression."""
    compression = -(fields[0] + fields[1] + fields[2]) / 3
    return np.where(fields[3] != 0, fields[3], compression) if fields[3:] else compression


class Sensors:
    def __init__(
        self,
        fd_grid: StaggeredGrid,
        volume: Volume,
        survey: Survey,
        timeline: Timeline,
        omegas: Complex,
    ) -> None:
        self._survey, self._timeline, self._omegas = survey, timeline, omegas
        self._volume, self._cells = volume, volume.cells(survey.receivers)
        self._pores = volume.medium.has_pores[self._cells]
        parts = fields_of(fd_grid, survey.components)
        self.fields = [name for names in parts.values() for name in names]
        if self._pores.all():
            self.fields = [name for name in self.fields if name not in NORMAL]

    def spectra(self, traces: Real, steps: range) -> Complex:
        """From [field, time, receiver] to [frequency, component, receiver]."""
        survey = self._survey
        omegas = self._omegas
        by_name = dict(zip(self.fields, traces, strict=True))
        data = np.zeros((len(omegas), len(survey.components), len(survey.receivers)), complex)
        for k, name in enumerate(survey.components):
            if name == "p":
                compression = -sum(by_name.get(normal, 0) for normal in NORMAL) / 3
                trace = np.where(self._pores, by_name.get("p", 0), compression)
                data[:, k] = self._timeline.spectra(trace, steps, 1, omegas)
            elif (field := "vq"[name[0] == "w"] + name[1]) in by_name:
                data[:, k] = self._timeline.spectra(by_name[field], steps, 0.5, omegas)
                data[:, k] /= 1 if name[0] == "v" else -1j * omegas[:, None]
                data[:, k] *= self._flow_factors() if name[0] == "w" else 1
        return data

    def strength(self, shot: int) -> Complex:
        """In water, a source of the pressure's equation is an explosion of moment -1 / k^2."""
        medium, cell = self._volume.medium, self._volume.cells(self._survey.sources[shot, None])
        if self._survey.source_kind == "pressure" and medium.is_water[cell]:
            return -medium.bulk[cell] / (medium.density[cell] * self._omegas**2)
        return np.ones(len(self._omegas))

    def change(self, new: Complex, old: Complex) -> float:
        """Return the largest relative change, of any frequency and kind of sensor."""
        kinds = np.equal.outer(*[[name[0] for name in self._survey.components]] * 2)
        change, size = (np.sum(abs(data) ** 2, axis=2) @ kinds for data in (new - old, new))
        return float(np.sqrt(np.max(change / np.where(size > 0, size, np.inf))))

    def _flow_factors(self) -> Complex:
        *_, density, _, _, fluid, flow = (part[self._cells] for part in self._volume.medium)
        rates = flow.imag.astype(float) / (flow.real - fluid**2 / density)
        return self._pores * self._timeline.flow_correction(self._omegas, rates)

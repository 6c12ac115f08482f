"""Modelling in time: all ranks share each shot, and a checkpoint follows it."""

import json
import logging

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.errors import InputError, error_context
from hpcfwi.hpc.progress import Progress
from hpcfwi.hpc.run import Run
from hpcfwi.io.data_file import as_data, write_data
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.output import Output
from hpcfwi.io.snapshot_file import write_snapshots
from hpcfwi.simulation.fingerprints import stepping_settings
from hpcfwi.simulation.time_domain import TimeDomainSimulation
from hpcfwi.survey import Data
from hpcfwi.version import __version__
from hpcfwi.waves.fd3d.lattice import MARGIN
from hpcfwi.waves.fd3d.sensors import Sensors, fields_of, pressure
from hpcfwi.waves.fd3d.stepper import STEPS
from hpcfwi.waves.fd3d.timeline import taper

log = logging.getLogger(__name__)

_SETTLED = 3e-3  # the change of the spectra from one stretch of time to the next
_LONGEST = 10  # times the fewest steps
_UPDATES = 1e9  # of each rank, between two chances to stop


def step_through(run: Run, stepping: TimeDomainSimulation, output: Output | None) -> Data:
    settings, text, shots = stepping_settings(stepping), stepping.config.text, dict[int, Tree]()
    section = stepping.config.sections.modelling
    if output:
        output.reserve("data.h5", "snapshots.h5")
        checkpoints = output.checkpoints("snapshots.h5")
        with error_context(f"{stepping.config.name}:"):
            if finished := output.resumed("data.h5", settings):
                return as_data(*finished)
            shots = {int(tree["shot"]): tree for tree in checkpoints.all_of(settings)}
    log.info("\n".join([f"hpcfwi {__version__}", *stepping.describe()]))
    for warning in stepping.warnings():
        log.warning(warning)
    wanted = [shot for shot in range(len(stepping.survey.sources)) if shot not in shots]
    with Progress(stepping.steps * len(wanted)) as progress:
        loop = _Loop(run, stepping, progress)
        for shot in wanted:
            shots[shot] = loop.shoot(shot)
            if output:
                checkpoints.save(str(shot + 1), shots[shot], settings, text)
    ordered = [shots[shot] for shot in sorted(shots)]
    values, record = np.stack([tree["values"] for tree in ordered], axis=2), stepping.record
    recording = stepping.damping, stepping.wavelet, record.times if record else None
    data = Data(stepping.survey, stepping.frequencies, values, np.array(True), *recording)
    data = data.with_noise(section.noise, section.seed)
    if output:
        (output.folder / "snapshots.h5").unlink(missing_ok=True)
        if section.snapshots:
            pictures = [tree["snapshots"] for tree in ordered]
            write_snapshots(output.folder / "snapshots.h5", pictures, stepping.survey.sources, text)
            output.wrote("snapshots.h5")
        notes = {"settings": json.dumps(settings), "timing": run.timing()}
        write_data(output.folder / "data.h5", data, text, notes)
        output.wrote("data.h5")
        checkpoints.remove()
    return data


class _Loop:
    def __init__(self, run: Run, stepping: TimeDomainSimulation, progress: Progress) -> None:
        self._run, self._stepping, self._progress = run, stepping, progress
        lattice, survey, timeline = stepping.lattice, stepping.survey, stepping.timeline
        self._omegas = 2 * np.pi * stepping.frequencies + 1j * stepping.damping
        self._sensors = Sensors(lattice, stepping.volume, survey, timeline, self._omegas)
        run.team.gather("stepper.begin", lattice, stepping.topology, survey, self._sensors.fields)
        for name, values in stepping.volume.coefficients(lattice):
            run.team.gather("stepper.fill", name, values.astype(np.float32))
        usual = timeline.highest / 3 if stepping.record else stepping.frequencies.min()
        run.team.gather("stepper.absorb", stepping.speeds.fastest, stepping.speeds.contrast, usual)
        if survey.source_kind.startswith("force"):
            pulse = timeline.pulse(rate=False) / lattice.spacing**2
        else:
            pulse = timeline.pulse(rate=True) * lattice.time_step / lattice.spacing**3
        # Single precision has room for this size, whatever the wavelet's unit.
        self._scale = abs(pulse).max()
        self._pulse, self._fewest = pulse / self._scale, stepping.steps

    def shoot(self, shot: int) -> Tree:
        """Its `values` are [frequency, component, receiver]."""
        stepping, timeline, self._shot = self._stepping, self._stepping.timeline, shot
        self._run.team.gather("stepper.load", shot)
        self._snapshots: Tree = {}
        if stepping.record:
            last = timeline.start + self._fewest * timeline.step
            values = self._stretch(range(self._fewest), last - 3 / timeline.highest, last)[1]
        else:
            values = self._until_settled() / timeline.wavelet.spectrum(self._omegas)[:, None, None]
            if stepping.wavelet:
                values *= stepping.wavelet.spectrum(self._omegas)[:, None, None]
        values *= self._sensors.strength(shot)[:, None, None]
        return {"shot": shot, "values": values, "snapshots": self._snapshots}

    def _until_settled(self) -> Complex:
        stepping, timeline = self._stepping, self._stepping.timeline
        periods = min(1 / stepping.frequencies.min(), 3 / timeline.highest)
        length = max(int(periods / timeline.step), self._fewest // 8)
        sums, before = self._stretch(range(self._fewest), 0, 1)[0], None
        distances = stepping.survey.offsets()[self._shot]
        for first in range(self._fewest, _LONGEST * self._fewest, length):
            steps = range(first, first + length)
            whole, faded = self._stretch(steps, *timeline.times(steps)[[0, -1]])
            found, before = sums + faded, sums if before is None else before
            if self._sensors.change(found * distances, before * distances) < _SETTLED:
                return found
            sums, before = sums + whole, found
        log.warning(
            f"Shot {self._shot + 1} still rings after {steps.stop * timeline.step:.3g} s, which"
            " spoils its spectra. Give some [modelling] damping."
        )
        return found

    def _stretch(self, steps: range, *fading: float) -> Complex:
        """The spectra of these steps as they are, and as they fade out between two times."""
        stepping, timeline, total = self._stepping, self._stepping.timeline, np.zeros((), complex)
        wanted = np.array(stepping.config.sections.modelling.snapshots)
        pauses = np.maximum(np.round((wanted - timeline.start) / timeline.step), 1).astype(int)
        most = int(np.clip(_UPDATES * stepping.capacity.ranks / stepping.lattice.cells, 1, STEPS))
        ends = sorted({*range(steps.start + most, steps.stop, most), *pauses.tolist(), steps.stop})
        for part in map(range, [steps.start, *ends], ends):
            pulse = np.r_[self._pulse[part.start : part.stop], np.zeros(len(part))][: len(part)]
            traces = self._scale * self._run.team.sum("stepper.advance", pulse, self._run.threads)
            if not abs(traces).max() < 1e20 * self._scale:
                raise InputError(
                    f"{stepping.config.name}: the waves grow without bound, as extreme contrasts"
                    f" can make them. Give a [solver] time_step below {timeline.step:.3g} s."
                )
            weights = np.ones(len(part)), taper(timeline.times(part), *fading)
            total = total + [self._sensors.spectra(traces * w[:, None], part) for w in weights]
            if part.stop in pauses:
                self._photograph(part.stop)
            time = timeline.times(part)[-1]
            self._progress.advance(len(part), f"Shot {self._shot + 1}: {time:.3g} s", quietly=True)
        return total

    def _photograph(self, step: int) -> None:
        lattice, timeline = self._stepping.lattice, self._stepping.timeline
        inside = tuple(slice(first, 1 - MARGIN) for first in lattice.first_inside)
        for name, parts in fields_of(lattice, self._stepping.survey.components).items():
            fields = [self._whole(part)[inside] for part in parts]
            values = pressure(fields) if name == "p" else fields[0]
            places = (at[own] for at, own in zip(lattice.places(parts[0]), inside, strict=True))
            tree = self._snapshots.setdefault(name, dict(zip("xyz", places, strict=True)))
            time = timeline.start + timeline.step * (step - 0.5 * (name != "p"))
            tree["times"] = np.r_[tree.get("times", []), time]
            tree["values"] = np.array([*tree.get("values", []), np.float32(self._scale) * values.T])

    def _whole(self, name: str) -> Real:
        values = np.empty(self._stepping.lattice.shape, np.float32)
        for box, own in self._run.team.gather("stepper.field", name):
            values[box] = own
        return values

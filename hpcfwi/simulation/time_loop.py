"""Modelling in time: all ranks share each shot, and a checkpoint follows it."""

import logging

import numpy as np

from hpcfwi.arrays import Complex, Real
from hpcfwi.errors import InputError, named
from hpcfwi.hpc.progress import Progress
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.hpc.run import Run
from hpcfwi.io.checkpoints import Settings, Units, resumable
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.output import Output
from hpcfwi.io.snapshot_file import write_snapshots
from hpcfwi.simulation.time_domain import TimeDomainSimulation
from hpcfwi.survey import Data
from hpcfwi.version import __version__
from hpcfwi.waves.fd3d.sensors import Sensors, fields_of, pressure
from hpcfwi.waves.fd3d.staggered_grid import MARGIN
from hpcfwi.waves.fd3d.stepper import STEPS, Stepper
from hpcfwi.waves.fd3d.timeline import taper

log = logging.getLogger(__name__)

_SETTLED = 3e-3  # the change of the spectra from one stretch of time to the next
_LONGEST = 10  # times the fewest steps
_UPDATES = 1e9  # of each rank, between two chances to stop


def solve_in_time(
    simulation: TimeDomainSimulation,
    run: Run,
    output: Output | None = None,
    settings: Settings | None = None,
) -> Data:
    """Return the data, and write them to the `output`, from which a run may also resume."""
    survey, recording, settings = simulation.survey, simulation.recording, settings or {}
    if output and (finished := output.resumed_data(settings)):
        return finished

    def solve_missing(saved: list[Tree]) -> Units:
        log.info("\n".join([f"hpcfwi {__version__}", *simulation.describe()]))
        for warning in simulation.warnings():
            log.warning(warning)
        wanted = sorted({*range(len(survey.sources))} - {tree["shot"] for tree in saved})
        with WorkerPool(Stepper) as pool, Progress(simulation.steps * len(wanted)) as progress:
            loop = _TimeLoop(simulation, pool, run.threads, progress)
            yield from ((str(shot + 1), loop.solve(shot)) for shot in wanted)

    checkpoints = output.checkpoints("snapshots.h5") if output else None
    shots = sorted(resumable(checkpoints, settings, solve_missing), key=lambda tree: tree["shot"])
    values = survey.to_table(np.stack([tree["values"] for tree in shots], axis=2))
    data = recording.data(survey, recording.frequencies, values).with_noise(
        recording.noise, recording.seed
    )
    if output and checkpoints:
        (path := output.folder / "snapshots.h5").unlink(missing_ok=True)
        if simulation.snapshots:
            write_snapshots(
                path, [tree["snapshots"] for tree in shots], survey.sources, output.config
            )
            output.wrote(path.name)
        output.write_data(data, settings, {"timing": run.timing()})
        checkpoints.remove()
    return data


class _TimeLoop:
    def __init__(
        self,
        simulation: TimeDomainSimulation,
        pool: WorkerPool[Stepper],
        threads: int,
        progress: Progress,
    ) -> None:
        self._simulation, self._pool, self._threads, self._progress = (
            simulation,
            pool,
            threads,
            progress,
        )
        fd_grid, survey, timeline = simulation.fd_grid, simulation.survey, simulation.timeline
        self._omegas = (
            2 * np.pi * np.array(simulation.recording.frequencies)
            + 1j * simulation.recording.damping
        )
        self._sensors = Sensors(fd_grid, simulation.volume, survey, timeline, self._omegas)
        pool.gather(Stepper.begin, fd_grid, simulation.topology, survey, self._sensors.fields)
        for name, values in simulation.volume.coefficients(fd_grid):
            pool.gather(Stepper.fill, name, values.astype(np.float32))
        usual = (
            timeline.highest / 3
            if simulation.recording.record
            else min(simulation.recording.frequencies)
        )
        pool.gather(Stepper.absorb, simulation.speeds.fastest, simulation.speeds.contrast, usual)
        if survey.kind.startswith("force"):
            pulse = timeline.pulse(rate=False) / fd_grid.spacing**2
        else:
            pulse = timeline.pulse(rate=True) * fd_grid.time_step / fd_grid.spacing**3
        # Single precision has room for this size, whatever the wavelet's unit.
        self._scale = abs(pulse).max()
        self._pulse, self._fewest = pulse / self._scale, simulation.steps

    def solve(self, shot: int) -> Tree:
        """Its `values` are [frequency, component, receiver]."""
        simulation, timeline, self._shot = self._simulation, self._simulation.timeline, shot
        self._pool.gather(Stepper.load, shot)
        self._snapshots: Tree = {}
        if simulation.recording.record:
            last = timeline.start + self._fewest * timeline.step
            values = self._stretch(range(self._fewest), last - 3 / timeline.highest, last)[1]
        else:
            values = self._until_settled() / timeline.wavelet.spectrum(self._omegas)[:, None, None]
            if wavelet := simulation.recording.wavelet:
                values *= wavelet.spectrum(self._omegas)[:, None, None]
        values *= self._sensors.strength(shot)[:, None, None]
        return {"shot": shot, "values": values, "snapshots": self._snapshots}

    def _until_settled(self) -> Complex:
        simulation, timeline = self._simulation, self._simulation.timeline
        periods = min(1 / min(simulation.recording.frequencies), 3 / timeline.highest)
        length = max(int(periods / timeline.step), self._fewest // 8)
        sums, before = self._stretch(range(self._fewest), 0, 1)[0], None
        distances = np.linalg.norm(
            simulation.survey.receivers - simulation.survey.sources[self._shot], axis=1
        )
        for first in range(self._fewest, _LONGEST * self._fewest, length):
            steps = range(first, first + length)
            whole, faded = self._stretch(steps, *timeline.times(steps)[[0, -1]])
            spectra, before = sums + faded, sums if before is None else before
            if self._sensors.change(spectra * distances, before * distances) < _SETTLED:
                return spectra
            sums, before = sums + whole, spectra
        raise InputError(
            f"shot {self._shot + 1} still rings after {steps.stop * timeline.step:.3g} s, which"
            f" spoils its spectra. Give some {named('damping')}."
        )

    def _stretch(self, steps: range, *fading: float) -> Complex:
        """The spectra of these steps as they are, and as they fade out between two times."""
        simulation, timeline, total = (
            self._simulation,
            self._simulation.timeline,
            np.zeros((), complex),
        )
        wanted = np.array(simulation.snapshots)
        pauses = np.maximum(np.round((wanted - timeline.start) / timeline.step), 1).astype(int)
        most = int(
            np.clip(_UPDATES * simulation.capacity.ranks / simulation.fd_grid.cells, 1, STEPS)
        )
        ends = sorted({*range(steps.start + most, steps.stop, most), *pauses.tolist(), steps.stop})
        for part in map(range, [steps.start, *ends], ends):
            pulse = np.r_[self._pulse[part.start : part.stop], np.zeros(len(part))][: len(part)]
            traces = self._scale * self._pool.sum(Stepper.advance, pulse, self._threads)
            if not abs(traces).max() < 1e20 * self._scale:
                raise InputError(
                    "the waves grow without bound, as extreme contrasts"
                    f" can make them. Give a {named('solver.time_step')} below"
                    f" {timeline.step:.3g} s."
                )
            weights = np.ones(len(part)), taper(timeline.times(part), *fading)
            total = total + [self._sensors.spectra(traces * w[:, None], part) for w in weights]
            if part.stop in pauses:
                self._save_snapshot(part.stop)
            time = timeline.times(part)[-1]
            self._progress.advance(len(part), f"Shot {self._shot + 1}: {time:.3g} s", quietly=True)
        return total

    def _save_snapshot(self, step: int) -> None:
        fd_grid, timeline = self._simulation.fd_grid, self._simulation.timeline
        inside = tuple(slice(first, 1 - MARGIN) for first in fd_grid.first_inside)
        for name, parts in fields_of(fd_grid, self._simulation.survey.components).items():
            fields = [self._whole(part)[inside] for part in parts]
            values = pressure(fields) if name == "p" else fields[0]
            places = (at[kept] for at, kept in zip(fd_grid.places(parts[0]), inside, strict=True))
            tree = self._snapshots.setdefault(name, dict(zip("xyz", places, strict=True)))
            time = timeline.start + timeline.step * (step - 0.5 * (name != "p"))
            tree["times"] = np.r_[tree.get("times", []), time]
            tree["values"] = np.array([*tree.get("values", []), np.float32(self._scale) * values.T])

    def _whole(self, name: str) -> Real:
        values = np.empty(self._simulation.fd_grid.shape, np.float32)
        for box, part in self._pool.gather(Stepper.field, name):
            values[box] = part
        return values

"""Forward modelling frequency by frequency, with a checkpoint after each."""

import logging
from dataclasses import dataclass, field, replace

import numpy as np

from hpcfwi.arrays import Complex
from hpcfwi.earth import EarthModel
from hpcfwi.errors import counted, error_context, named
from hpcfwi.hpc.progress import Progress
from hpcfwi.hpc.ranks import WorkerPool
from hpcfwi.hpc.run import Run
from hpcfwi.io.checkpoints import Settings, Units, resumable
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.output import Output
from hpcfwi.simulation.accuracy import is_trusted, probes, refine
from hpcfwi.simulation.frequency_domain import Simulation, SolvePlan
from hpcfwi.simulation.plausibility import doubts_of_scale
from hpcfwi.simulation.recording import Recording
from hpcfwi.simulation.schedule import Schedule
from hpcfwi.simulation.shot_worker import ShotWorker, unit_data
from hpcfwi.survey import Data, Survey
from hpcfwi.waves.protocols import Medium
from hpcfwi.waves.sizing import MODELLING, MeshPolicy

log = logging.getLogger(__name__)

#: By frequency, [component, trace].
Spectra = dict[float, Complex]


@dataclass(frozen=True)
class ForwardProblem:
    """The data of a model, planned and checked but not yet solved for."""

    model: EarthModel
    recording: Recording
    plan: SolvePlan
    medium: Medium
    #: The data of unit sources that the refinement of the meshes has solved already.
    solved: Spectra = field(default_factory=dict)

    @staticmethod
    def of(
        model: EarthModel,
        simulation: Simulation,
        recording: Recording,
        policy: MeshPolicy = MODELLING,
    ) -> "ForwardProblem":
        medium = simulation.method.medium(model)
        with error_context(f"{named('record_length' if recording.record else 'frequencies')}:"):
            plan = SolvePlan(simulation, medium, recording.frequencies, policy)
        return ForwardProblem(model, recording, plan, medium)

    @property
    def survey(self) -> Survey:
        return self.plan.simulation.survey

    @property
    def measures_error(self) -> bool:
        """Whether the run will try finer meshes. A resolution that was asked for stays as it is."""
        plan, simulation = self.plan, self.plan.simulation
        if simulation.method.order or simulation.method.points_per_wavelength:
            return bool(simulation.accuracy)
        highest = probes(plan.frequencies, self.recording.amplitudes)[-1]
        return not is_trusted(simulation, plan.meshes[plan.frequencies.index(highest)])

    def warnings(self) -> list[str]:
        """Return a sentence about each thing that the meshes cannot resolve, or that is odd."""
        plan, survey = self.plan, self.survey
        warnings = plan.simulation.method.warnings(plan.meshes, np.array(plan.frequencies))
        warnings += doubts_of_scale(self.model, survey, max(plan.frequencies))
        near = np.zeros(len(survey.traces), bool)
        for mesh in plan.meshes:
            near |= ~plan.simulation.resolved_traces(mesh)
        if near.any():
            warnings.append(
                f"{near.sum():,} of {near.size:,} source-receiver pairs, at offsets up to"
                f" {survey.trace_offsets()[near].max():.3g} m, are too close for the mesh and less"
                " accurate. An inversion mutes such pairs."
            )
        return warnings

    def solve(
        self, run: Run, output: Output | None = None, settings: Settings | None = None
    ) -> Data:
        """Return the data, and write them to the `output`, from which a run may also resume."""
        settings = settings or {}
        earlier = output.resumed_data(settings) if output else None
        written = _by_frequency(earlier) if earlier else {}
        checkpoints = output.checkpoints("data.h5") if output else None
        refined, notes = self._refined() if {*self.plan.frequencies} - {*written} else (self, {})
        trees = resumable(
            checkpoints, settings, lambda saved: refined._solve_missing(saved, written)
        )
        # Checkpoints hold no noise yet, and a finished file has its own.
        new = {
            float(tree["frequency"]): tree["values"].reshape(len(self.survey.components), -1)
            for tree in trees
            if tree["frequency"] not in written
        }
        if new:
            noisy = self._as_data(new).with_noise(self.recording.noise, self.recording.seed)
            written |= _by_frequency(noisy)
        data = self._as_data(written)
        if output and checkpoints:
            if new:
                output.write_data(data, settings, notes | {"timing": run.timing()})
            checkpoints.remove()
        return data

    def _refined(self) -> tuple["ForwardProblem", Tree]:
        """Return the problem with meshes that are accurate enough, and a note of their error."""
        plan, amplitudes = self.plan, self.recording.amplitudes
        if not self.measures_error:
            return self, {}
        with WorkerPool(ShotWorker) as pool:
            refined = refine(
                pool, plan.simulation, self.medium, plan.frequencies, plan.policy, amplitudes
            )
        plan = SolvePlan(refined.simulation, self.medium, plan.frequencies, plan.policy)
        return replace(self, plan=plan, solved=refined.solved), {"estimated_error": refined.error}

    def _solve_missing(self, saved: list[Tree], written: Spectra) -> Units:
        plan, done = self.plan, {*written, *(tree["frequency"] for tree in saved)}
        wanted = [
            place for place, frequency in enumerate(plan.frequencies) if frequency not in done
        ]
        if done:
            log.info(f"Resuming: {len(wanted)} of {len(plan.frequencies)} frequencies are left")
        if not (rounds := plan.rounds(wanted)):
            return
        log.info(
            f"Modelling {counted(len(self.survey.sources), 'shot')} with up to"
            f" {max(mesh.unknowns for mesh in plan.meshes):,} {plan.simulation.method.counted};"
            f" {rounds[-1].describe()}"
        )
        for warning in self.warnings():
            log.warning(warning)
        with WorkerPool(ShotWorker) as pool, Progress(sum(r.duration for r in rounds)) as progress:
            for schedule in rounds:
                solved = self._solve_round(pool, schedule)
                for frequency, table in solved.items():
                    values = self.survey.to_dense(table) if self.survey.is_full else table
                    yield repr(frequency), {"frequency": frequency, "values": values}
                listed = ", ".join(f"{frequency:.4g}" for frequency in solved)
                if len(solved) > 6:
                    listed = f"{len(solved)} frequencies up to {max(solved):.4g}"
                progress.advance(schedule.duration, f"{listed} Hz done")

    def _solve_round(self, pool: WorkerPool[ShotWorker], schedule: Schedule) -> Spectra:
        simulation, jobs = self.plan.simulation, self.plan.jobs(schedule)
        frequencies = [frequency for frequency, _ in jobs.values()]
        if {*frequencies} <= {*self.solved}:
            values = np.array([self.solved[frequency] for frequency in frequencies])
        else:
            values = unit_data(pool, self.plan, self.medium, schedule)
        if wavelet := self.recording.wavelet:
            omegas = np.array([simulation.omega(frequency) for frequency in frequencies])
            values *= wavelet.spectrum(omegas)[:, None, None]
        return dict(zip(frequencies, values, strict=True))

    def _as_data(self, spectra: Spectra) -> Data:
        frequencies = sorted(spectra, key=[*self.plan.frequencies, *spectra].index)
        values = np.stack([spectra[frequency] for frequency in frequencies])
        return self.recording.data(self.survey, frequencies, values)


def _by_frequency(data: Data) -> Spectra:
    return dict(zip(data.frequencies.tolist(), data.trace_values, strict=True))

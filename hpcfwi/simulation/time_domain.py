"""Modelling in 3D by method "fd3d": its grid, its time steps and its memory."""

from dataclasses import dataclass
from importlib.util import find_spec
from os import environ
from shutil import which
from subprocess import run

import numpy as np

from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, counted, error_context, named
from hpcfwi.hpc.run import Capacity
from hpcfwi.simulation.options import SolverOptions, require_no_flow
from hpcfwi.simulation.plausibility import doubts_of_scale
from hpcfwi.simulation.recording import Recording
from hpcfwi.simulation.schedule import PROCESS_MEMORY
from hpcfwi.survey import Survey
from hpcfwi.survey.wavelet import require_wave
from hpcfwi.waves.fd3d import sizing
from hpcfwi.waves.fd3d.staggered_grid import StaggeredGrid
from hpcfwi.waves.fd3d.timeline import Timeline, broad_pulse
from hpcfwi.waves.fd3d.volume import Volume
from hpcfwi.waves.method import require_pores

_NEAREST = 4  # cells between a source and a receiver
_CLEARANCE = 2  # cells between a station and the sea floor
_DEAD = 7  # e-foldings of the damping
_MOST_STEPS = 10_000_000


@dataclass(frozen=True)
class TimeDomainSimulation:
    """A run in time, planned and checked. `snapshots` are the times (s) at which waves are kept."""

    model: EarthModel
    survey: Survey
    recording: Recording
    snapshots: tuple[float, ...]
    volume: Volume
    speeds: sizing.Speeds
    fd_grid: StaggeredGrid
    timeline: Timeline
    capacity: Capacity

    @staticmethod
    def of(
        model: EarthModel,
        survey: Survey,
        recording: Recording,
        options: SolverOptions,
        capacity: Capacity,
        spacing: float | None,
        snapshots: tuple[float, ...] = (),
    ) -> "TimeDomainSimulation":
        """`spacing` is that of the model's samples in m, if the nodes should follow it."""
        _require_tools(capacity.ranks)
        options.method_name(model)
        if options.sealed_pores:
            raise InputError(f'{named("pores")} cannot be "sealed" with method "fd3d".')
        if survey.has_fibre:
            raise InputError(f'{named("components")}: method "fd3d" has no fibres.')
        if survey.dimensions == 2:
            raise InputError(f'{named("sources")} positions must be x, y, z for method "fd3d".')
        _ = survey.kind  # which must be known by now
        if options.equivalent_elastic:
            require_no_flow(survey, f"pores, which {named('equivalent_elastic')} removes")
            model = model.as_elastic()
        record, highest = recording.record, max(recording.frequencies)
        require_wave(highest)
        # A wavelet is weak at its highest frequencies.
        strong = 0.55 * highest if record else highest
        stations = np.vstack([survey.sources, survey.receivers])
        with error_context(named("model")):
            volume = Volume.of(model, 2 * np.pi * strong, stations)
        require_pores(survey, volume.medium.has_pores[volume.cells(survey.sources)])
        grid_options = sizing.GridOptions(
            options.staggering == "rotated",
            bool(options.free_surface),
            options.points_per_wavelength,
            options.time_step,
            spacing,
        )
        speeds, farthest = sizing.Speeds.of(volume, stations, strong), survey.trace_offsets().max()
        fd_grid = sizing.choose_grid(volume, speeds, grid_options, strong, highest, farthest)
        fired = recording.wavelet if record and recording.wavelet else broad_pulse(highest)
        timeline = Timeline(fired.times[0], fd_grid.time_step, fired, highest)
        capacity = capacity.within(options.memory_per_rank)
        simulation = TimeDomainSimulation(
            model, survey, recording, snapshots, volume, speeds, fd_grid, timeline, capacity
        )
        simulation._require_feasible()
        simulation._require_clear_of_sea_floor()
        return simulation

    @property
    def topology(self) -> tuple[int, int]:
        return sizing.topology(self.fd_grid, self.capacity.ranks)

    @property
    def steps(self) -> int:
        """Those of a record; or the fewest after which the spectra may be taken as settled."""
        timeline = self.timeline
        if record := self.recording.record:
            end = 1.02 * record.times[-1] + 4 / timeline.highest
        else:
            edges = self.volume.edges[2]
            layered = len(edges) > 2 and np.ptp(self.volume.medium.p_modulus) > 0
            way = np.hypot(self.survey.trace_offsets().max(), 2 * np.ptp(edges) * layered)
            travel = min(1.1 * way / self.speeds.usual, _DEAD / (self.recording.damping or 1e-300))
            end = timeline.wavelet.times[-1] + travel
        return int((end - timeline.start) / timeline.step) + 1

    @property
    def memory(self) -> float:
        """Of rank 0, which also holds the model, the traces and the snapshots."""
        fd_grid, (components, sources, receivers) = self.fd_grid, self.survey.shape
        model, volume = self.model.values.nbytes, 40 * self.volume.medium.bulk.size
        averaging = (not fd_grid.flat) * (90 if fd_grid.porous else 55)  # bytes for each node
        pictures = len(self.snapshots) * sources * components
        data = 80 * len(self.recording.frequencies) * components * sources * receivers
        held = sizing.memory(fd_grid, self.topology) + model + volume + data
        # The model is built first, then averaged onto the nodes, and only then pictured.
        passing = max(averaging, 10 * pictures) * fd_grid.cells
        return 2 * PROCESS_MEMORY + max(3 * model, held + passing)

    def describe(self) -> list[str]:
        fd_grid, survey, (along_x, along_y) = self.fd_grid, self.survey, self.topology
        points = self.speeds.slowest / self.timeline.highest / fd_grid.spacing
        limit, size = self.capacity.memory, " x ".join(map(str, fd_grid.shape[::-1]))
        return [
            f"Survey:  {counted(len(survey.sources), 'source')} ({survey.source_kind}),"
            f" {counted(len(survey.receivers), 'receiver')} ({', '.join(survey.components)})",
            f"Solver:  fd3d, {'porous' if fd_grid.porous else 'elastic'},"
            f" {'rotated' if fd_grid.rotated else 'standard'}, on {along_x} x {along_y} ranks",
            f"Nodes:   {size} (z, y, x) at {fd_grid.spacing:.4g} m, with the absorbing layers;"
            f" {points:.1f} per shortest wavelength at {self.timeline.highest:.3g} Hz",
            f"Steps:   {self.steps:,}{'' if self.recording.record else ' or more'} of"
            f" {1e3 * fd_grid.time_step:.4g} ms for each shot",
            f"Memory:  {self.memory / 1e9:.2f} GB per rank at the peak; {limit.source} allows"
            f" {limit.size / 1e9:.2f} GB",
        ]

    def warnings(self) -> list[str]:
        found, nearest = [], _NEAREST * self.fd_grid.spacing
        found += doubts_of_scale(self.model, self.survey, max(self.recording.frequencies))
        if (near := self.survey.trace_offsets() < nearest).any():
            found.append(
                f"{near.sum():,} of {near.size:,} source-receiver pairs are within {nearest:.3g} m,"
                " too close for the nodes, and are less accurate."
            )
        return found

    def _require_clear_of_sea_floor(self) -> None:
        """Stations interpolate across a sea floor, at which the motion and the pressure jump."""
        water, reach = self.volume.medium.is_water, _CLEARANCE * self.fd_grid.spacing
        if not water.any() or water.all():
            return
        if self.fd_grid.rotated:
            raise InputError(
                f'{named("staggering")} "rotated" cannot model a sea floor. Take "standard".'
            )
        shifts = np.kron(np.linspace(-reach, reach, 5)[:, None], np.eye(3))
        for name in ("sources", "receivers"):
            positions = getattr(self.survey, name)
            wet = np.array([water[self.volume.cells(positions + shift)] for shift in shifts])
            if (near := wet.any(axis=0) & ~wet.all(axis=0)).any():
                raise InputError(
                    f"{named(name)} position {near.argmax() + 1} lies within {reach:.3g} m of the"
                    ' sea floor, where method "fd3d" is wrong. Move it away, or give more'
                    ' points_per_wavelength; or for flat layers take "reflectivity".'
                )

    def _require_feasible(self) -> None:
        size, limit = " x ".join(f"{n:,}" for n in self.fd_grid.shape), self.capacity.memory
        if self.memory > limit.size:
            raise InputError(
                f"{named('grid')} needs {size} nodes {self.fd_grid.spacing:.3g} m apart, and"
                f" {self.memory / 1e9:,.2f} GB of memory per rank, but {limit.source} allows"
                f" {limit.size / 1e9:,.2f} GB. Take more ranks, a smaller box, lower frequencies"
                " or fewer snapshots."
            )
        if self.steps > _MOST_STEPS:
            raise InputError(
                f"{named('modelling')} needs {self.steps:,} steps of"
                f" {self.fd_grid.time_step:.3g} s."
                " Frequencies are in Hz, and times in s."
            )


def _require_tools(ranks: int) -> None:
    if not find_spec("devito"):
        raise InputError('method "fd3d" needs Devito: pip install "hpcfwi[fd3d]".')
    # Devito takes the variable's whole value for one program's name. DEVITO_ARCH overrules it.
    variable, usual = ("MPICC", "mpicc") if ranks > 1 else ("CC", "gcc")
    compiler = environ.get(variable, usual)
    if environ.get("DEVITO_ARCH", "custom") == "custom" and (fault := _fault_of(compiler)):
        raise InputError(
            f"method \"fd3d\" needs the C compiler '{compiler}', which {fault}."
            f" Install it, or set {variable} to one program's name."
        )


def _fault_of(compiler: str) -> str:
    """An mpicc may be there without the compiler that it calls, as conda's is."""
    if not which(compiler):
        return "is not found"
    # Devito asks the same before it compiles.
    done = run([compiler, "--version"], capture_output=True, text=True, errors="replace")
    said = " ".join(word for word in done.stderr.split() if word.strip("-"))
    return f"fails ({said[:300] or 'without a word'})" if done.returncode else ""

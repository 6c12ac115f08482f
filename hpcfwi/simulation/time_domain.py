"""A config for method "fd3d", with its files read and its lattice chosen."""

from dataclasses import dataclass, replace
from importlib.util import find_spec
from os import environ
from shutil import which
from subprocess import run

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.config.load import Config
from hpcfwi.config.methods import require_no_flow, require_own_keys
from hpcfwi.config.modelling import build_record, listed_frequencies
from hpcfwi.config.models import build_models
from hpcfwi.config.surveys import build_survey, build_wavelet
from hpcfwi.earth import EarthModel
from hpcfwi.errors import InputError, error_context
from hpcfwi.hpc.run import count
from hpcfwi.simulation.schedule import PROCESS_MEMORY, Capacity
from hpcfwi.survey import Record, Survey, Wavelet
from hpcfwi.waves.fd3d import sizing
from hpcfwi.waves.fd3d.lattice import StaggeredGrid
from hpcfwi.waves.fd3d.timeline import Timeline, broad_pulse
from hpcfwi.waves.fd3d.volume import Volume
from hpcfwi.waves.method import require_pores

_NEAREST = 4  # cells between a source and a receiver
_DEAD = 7  # e-foldings of the damping
_MOST_STEPS = 10_000_000


@dataclass(frozen=True)
class TimeDomainSimulation:
    config: Config
    model: EarthModel
    survey: Survey
    wavelet: Wavelet | None
    frequencies: Real
    damping: float
    record: Record | None
    volume: Volume
    speeds: sizing.Speeds
    lattice: StaggeredGrid
    timeline: Timeline
    capacity: Capacity

    @property
    def topology(self) -> tuple[int, int]:
        return sizing.topology(self.lattice, self.capacity.ranks)

    @property
    def steps(self) -> int:
        """Those of a record; or the fewest after which the spectra may be taken as settled."""
        timeline = self.timeline
        if self.record:
            end = 1.02 * self.record.times[-1] + 4 / timeline.highest
        else:
            edges = self.volume.edges[2]
            layered = len(edges) > 2 and np.ptp(self.volume.medium.p_modulus) > 0
            way = np.hypot(self.survey.offsets().max(), 2 * np.ptp(edges) * layered)
            travel = min(1.1 * way / self.speeds.usual, _DEAD / (self.damping or 1e-300))
            end = timeline.wavelet.times[-1] + travel
        return int((end - timeline.start) / timeline.step) + 1

    @property
    def memory(self) -> float:
        """Of rank 0, which also holds the model, the traces and the snapshots."""
        lattice, (components, sources, receivers) = self.lattice, self.survey.shape
        model, volume = self.model.values.nbytes, 40 * self.volume.medium.bulk.size
        averaging = (not lattice.flat) * (90 if lattice.porous else 55)  # bytes for each node
        pictures = len(self.config.sections.modelling.snapshots) * sources * components
        data = 80 * len(self.frequencies) * components * sources * receivers
        held = sizing.memory(lattice, self.topology) + model + volume + data
        # The model is built first, then averaged onto the nodes, and only then pictured.
        passing = max(averaging, 10 * pictures) * lattice.cells
        return 2 * PROCESS_MEMORY + max(3 * model, held + passing)

    def describe(self) -> list[str]:
        lattice, survey, (along_x, along_y) = self.lattice, self.survey, self.topology
        points = self.speeds.slowest / self.timeline.highest / lattice.spacing
        limit, size = self.capacity.memory, " x ".join(map(str, lattice.shape[::-1]))
        return [
            f"Survey:  {count(len(survey.sources), 'source')} ({survey.kind}),"
            f" {count(len(survey.receivers), 'receiver')} ({', '.join(survey.components)})",
            f"Solver:  fd3d, {'porous' if lattice.porous else 'elastic'},"
            f" {'rotated' if lattice.rotated else 'standard'}, on {along_x} x {along_y} ranks",
            f"Nodes:   {size} (z, y, x) at {lattice.spacing:.4g} m, with the absorbing layers;"
            f" {points:.1f} per shortest wavelength at {self.timeline.highest:.3g} Hz",
            f"Steps:   {self.steps:,}{'' if self.record else ' or more'} of"
            f" {1e3 * lattice.time_step:.4g} ms for each shot",
            f"Memory:  {self.memory / 1e9:.2f} GB per rank at the peak; {limit.source} allows"
            f" {limit.size / 1e9:.2f} GB",
        ]

    def warnings(self) -> list[str]:
        found, medium, nearest = [], self.volume.medium, _NEAREST * self.lattice.spacing
        if (near := self.survey.offsets() < nearest).any():
            found.append(
                f"{near.sum():,} of {near.size:,} source-receiver pairs are within {nearest:.3g} m,"
                " too close for the nodes, and are less accurate."
            )
        if medium.is_water.any() and not medium.is_water.all():
            found.append(
                'Method "fd3d" is rough at a sea floor, most of all on the rotated grid, and seals'
                " the pores there. Check it with more points_per_wavelength."
            )
        return found


def prepare_stepping(config: Config, capacity: Capacity) -> TimeDomainSimulation:
    with error_context(f"{config.name}:"):
        _require_tools(capacity.ranks)
        require_own_keys(config, "fd3d")
        if config.sections.boundary.pores == "sealed":
            raise InputError('[boundary] pores cannot be "sealed" with method "fd3d".')
        stepping = _stepping(config, capacity.within(config.sections.solver.memory_per_rank))
        size, limit = " x ".join(f"{n:,}" for n in stepping.lattice.shape), stepping.capacity.memory
        if stepping.memory > limit.size:
            raise InputError(
                f"[grid] needs {size} nodes {stepping.lattice.spacing:.3g} m apart, and"
                f" {stepping.memory / 1e9:,.2f} GB of memory per rank, but {limit.source} allows"
                f" {limit.size / 1e9:,.2f} GB. Take more ranks, a smaller box, lower frequencies"
                " or fewer snapshots."
            )
        if stepping.steps > _MOST_STEPS:
            raise InputError(
                f"[modelling] needs {stepping.steps:,} steps of {stepping.lattice.time_step:.3g} s."
                " Frequencies are in Hz, and times in s."
            )
        return stepping


def _stepping(config: Config, capacity: Capacity) -> TimeDomainSimulation:
    sections, solver, section = config.sections, config.sections.solver, config.sections.modelling
    models, wavelet = build_models(config), build_wavelet(config)
    model, survey = models.truth or models.model, build_survey(config, models.model.grid)
    if survey.dimensions == 2:
        raise InputError('[sources] positions must be x, y, z for method "fd3d".')
    survey = replace(survey, kind=survey.source_kind)
    if solver.equivalent_elastic:
        require_no_flow(survey, "pores, which [solver] equivalent_elastic removes")
        model = model.as_elastic()
    with error_context("[modelling]"):
        record = build_record(section, wavelet, survey)
        if section.snapshots and max(section.snapshots) > (section.record_length or -1):
            raise InputError("snapshots must be times in s within a record_length.")
    frequencies = (
        record.frequencies if record else np.array(listed_frequencies(section.frequencies, survey))
    )
    highest, damping = frequencies.max(), record.damping if record else section.damping or 0.0
    # A wavelet is weak at its highest frequencies.
    strong = 0.55 * highest if record else highest
    stations = np.vstack([survey.sources, survey.receivers])
    with error_context("[model]"):
        volume = Volume.of(model, 2 * np.pi * strong, stations)
    require_pores(survey, volume.medium.has_pores[volume.cells(survey.sources)])
    wishes = sizing.GridOptions(
        solver.staggering == "rotated",
        sections.boundary.top == "free",
        solver.points_per_wavelength,
        solver.time_step,
        sections.grid.spacing if sections.grid else None,
    )
    speeds = sizing.Speeds.of(volume, stations, strong)
    lattice = sizing.choose_lattice(volume, speeds, wishes, strong, highest, survey.offsets().max())
    fired = wavelet if record and wavelet else broad_pulse(highest)
    timeline = Timeline(fired.times[0], lattice.time_step, fired, highest)
    arguments = frequencies, damping, record, volume, speeds, lattice, timeline, capacity
    return TimeDomainSimulation(config, model, survey, wavelet, *arguments)


def _require_tools(ranks: int) -> None:
    if not find_spec("devito"):
        raise InputError('[solver] method "fd3d" needs Devito: pip install "hpcfwi[fd3d]".')
    # Devito takes the variable's whole value for one program's name. DEVITO_ARCH overrules it.
    variable, usual = ("MPICC", "mpicc") if ranks > 1 else ("CC", "gcc")
    compiler = environ.get(variable, usual)
    if environ.get("DEVITO_ARCH", "custom") == "custom" and (fault := _fault_of(compiler)):
        raise InputError(
            f"[solver] method \"fd3d\" needs the C compiler '{compiler}', which {fault}."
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

"""Shot records of an earth, by a solver that shares nothing with the package's.

It steps velocity and stress on a staggered grid (Virieux 1986), with Devito, in single precision.
The sources are lines. Each cell has Backus's average of the fine earth, and so is as anisotropic as
its beds make it. The top is free, by images. The other sides have convolutional perfectly matched
layers (Komatitsch & Martin 2007).

In units of the spacings, the normal stresses lie at (z, x) = (k, i), vx at (k, i + 1/2), vz at
(k + 1/2, i) and the shear stress at (k + 1/2, i + 1/2). The spacing in z grows with depth. The
sea floor lies at a half row, where the shear stress is then exactly zero.
"""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import segyio
from _earths import FINE_X, FINE_Z, WIDTH, FloatArray, Rock, average, shear_average
from scipy.interpolate import CubicSpline
from scipy.signal import butter, sosfilt

SAMPLE_INTERVAL = 0.008  # s
GUN_DEPTH = 10.0  # m
_DX, _TOP_DZ, _DEEP_DZ = 5.0, 10 / 7, 4.5  # m; the guns are in row 7, and the sea floor at 52.5
_PML_CELLS, _IMAGE_ROWS = 32, 2
# The weights of staggered differences: of eighth order in x, and of fourth order in z.
_WEIGHTS = {"x": (1225 / 1024, -245 / 3072, 49 / 5120, -5 / 7168), "z": (9 / 8, -1 / 24)}
_TRACE_CODES = {"p": 11, "vz": 12, "vx": 14}  # SEG-Y's


@dataclass(frozen=True)
class Acquisition:
    """Air guns over nodes on the sea floor or, if `surface` is 0, vertical forces and geophones."""

    surface: float  # m
    n_shots: int = 26
    n_receivers: int = 131
    n_samples: int = 500

    @property
    def shots(self) -> FloatArray:
        """The sources' x in m."""
        return _DX * np.round((np.arange(self.n_shots) + 0.5) * WIDTH / self.n_shots / _DX)

    @property
    def receivers(self) -> FloatArray:
        """The receivers' x in m."""
        return _DX * np.round(np.linspace(0, WIDTH, self.n_receivers) / _DX)

    @property
    def source_kind(self) -> str:
        """The sources, as `hpcfwi import` names them."""
        return "pressure" if self.surface else "force_z"


def signature(dt: float, n_steps: int, *, bubbles: bool) -> FloatArray:
    """Return a causal source pulse of about 3 to 25 Hz, perhaps with an air gun's bubbles."""
    pulse = np.zeros(n_steps)
    for index in range(4 if bubbles else 1):
        pulse[round((0.04 + 0.125 * index**0.95) / dt)] = 0.35**index / dt
    for order, corner, kind in ((2, 2.0, "highpass"), (1, 2.0, "lowpass"), (8, 17.0, "lowpass")):
        pulse = sosfilt(butter(order, corner, kind, fs=1 / dt, output="sos"), pulse)
    return pulse


def with_noise(traces: FloatArray, rng: np.random.Generator) -> FloatArray:
    """Add red ambient noise, the same at all times and offsets: a tenth of the median trace."""
    frequency = np.fft.rfftfreq(traces.shape[-1], SAMPLE_INTERVAL)
    colour = frequency / np.hypot(frequency, 1) / np.hypot(frequency, 4)
    colour *= np.exp(-((frequency / 35) ** 2))
    noise = np.fft.irfft(colour * np.fft.rfft(rng.normal(size=traces.shape)), traces.shape[-1])
    return traces + 0.1 * np.median(traces.std(axis=-1)) * noise / noise.std()


def write_segy(path: Path, traces: FloatArray, acquisition: Acquisition) -> None:
    """Write traces [shot, receiver, time] of the component that the file's stem names."""
    spec, field = segyio.spec(), segyio.TraceField
    spec.format, spec.tracecount = 5, traces[..., 0].size
    spec.samples = 1000 * SAMPLE_INTERVAL * np.arange(traces.shape[-1])
    shots, receivers, depth = acquisition.shots, acquisition.receivers, acquisition.surface
    with segyio.create(path, spec) as file:
        file.bin.update({segyio.BinField.MeasurementSystem: 1})
        for index, (shot, receiver) in enumerate(np.ndindex(traces.shape[:2])):
            file.trace[index] = traces[shot, receiver].astype(np.float32)
            file.header[index] = {
                field.FieldRecord: 1001 + shot,
                field.TraceIdentificationCode: _TRACE_CODES[path.stem],
                field.SourceX: round(100 * shots[shot]),
                field.GroupX: round(100 * receivers[receiver]),
                field.SourceDepth: round(100 * GUN_DEPTH) if depth else 0,
                field.ReceiverGroupElevation: -round(100 * depth),
                field.GroupWaterDepth: round(100 * depth),
                field.ElevationScalar: -100,
                field.SourceGroupScalar: -100,
                field.TRACE_SAMPLE_COUNT: traces.shape[-1],
                field.TRACE_SAMPLE_INTERVAL: round(1e6 * SAMPLE_INTERVAL),
            }


def shoot(fine: Rock, acquisition: Acquisition) -> dict[str, FloatArray]:
    """Return the noiseless traces [shot, receiver, time] of vx and vz in m/s and, at sea, p in Pa.

    `fine` has vp, vs and density on FINE_Z and FINE_X.
    """
    solver = _Solver(_Medium(fine), acquisition)
    gathers = [solver.gather(x) for x in acquisition.shots]
    return {name: np.array([gather[name] for gather in gathers]) for name in gathers[0]}


class _Medium:
    """The rows' spacings, and the stiffnesses and buoyancies at their staggered points, [z, x]."""

    def __init__(self, fine: Rock) -> None:
        depths = [0.0]  # of rows and half rows in turn
        while depths[-1] < FINE_Z[-1] - 2 * _DEEP_DZ or len(depths) % 2:
            growth = np.sin(np.pi / 2 * np.clip((depths[-1] - 80) / 280, 0, 1)) ** 2
            depths.append(depths[-1] + (_TOP_DZ + (_DEEP_DZ - _TOP_DZ) * growth) / 2)
        rows, half_rows = np.array(depths[::2]), np.array(depths[1::2])
        cells, half_cells = np.r_[0, half_rows], np.r_[rows, rows[-1] + _DEEP_DZ]
        self.dz = [np.r_[_TOP_DZ, np.diff(half_rows)], np.diff(half_cells)]

        density = fine["density"]
        modulus, shear = density * fine["vp"] ** 2, density * fine["vs"] ** 2
        c33, ratio = 1 / average(1 / modulus, cells), average(1 - 2 * shear / modulus, cells)
        plate = average(4 * shear * (1 - shear / modulus), cells)  # c11 where szz is 0
        c33[0] = 0  # which keeps the surface free
        c55, row_density = shear_average(shear, half_cells), average(density, cells)
        right = np.minimum(np.arange(len(FINE_X)) + 1, len(FINE_X) - 1)
        self.coefficients = {
            "c11": plate + ratio**2 * c33,
            "c13": ratio * c33,
            "c33": c33,
            "c55": 2 * c55 * c55[:, right] / np.maximum(c55 + c55[:, right], 1),
            "bx": 2 / (row_density + row_density[:, right]),
            "bz": 1 / average(density, half_cells),
        }
        speed = np.sqrt(self.coefficients["c11"] / row_density).max(axis=1)
        gain_x, gain_z = (np.abs(_WEIGHTS[axis]).sum() for axis in "xz")
        stable_step = 0.97 / np.max(speed * np.hypot(gain_x / _DX, gain_z / self.dz[0]))
        self.steps_per_sample = int(np.ceil(SAMPLE_INTERVAL / stable_step))
        self.fastest = speed.max()


class _Solver:
    """The compiled time loop of one earth, which is run once for each shot."""

    def __init__(self, medium: _Medium, acquisition: Acquisition) -> None:
        import devito  # an optional dependency, and slow to load

        self._devito, self._medium, self._acquisition = devito, medium, acquisition
        self._dt = SAMPLE_INTERVAL / medium.steps_per_sample
        self._n_steps = medium.steps_per_sample * acquisition.n_samples
        self._padding = (_IMAGE_ROWS, _PML_CELLS), (_PML_CELLS, _PML_CELLS)
        shape = np.add(medium.coefficients["c11"].shape, np.sum(self._padding, axis=1))
        self._axes = {name: devito.SpaceDimension(name) for name in "zx"}
        self._grid = devito.Grid(tuple(shape), dimensions=tuple(self._axes.values()))
        self._state: list = []  # all that is zeroed before a shot
        self._fields = {name: self._field(name) for name in ("vx", "vz", "sxx", "szz", "sxz")}
        self._footprint = self._constant("footprint", np.zeros(shape[1]), "x")
        self._records: dict = {}
        with devito.switchconfig(log_level="ERROR"):
            self._operator = devito.Operator(self._equations(), language="C")

    def gather(self, source_x: float) -> dict[str, FloatArray]:
        """Return the traces [receiver, time] of each component, for a shot at this x."""
        for field in (*self._state, self._footprint):
            field.data[:] = 0
        self._footprint.data[_PML_CELLS + round(source_x / _DX)] = 1 / (_DX * _TOP_DZ)
        with self._devito.switchconfig(log_level="ERROR"):
            self._operator.apply(time_m=0, time_M=self._n_steps - 1)
        columns = _PML_CELLS + np.round(self._acquisition.receivers / _DX).astype(int)
        times = SAMPLE_INTERVAL * np.arange(self._acquisition.n_samples)
        traces = {}
        for name, record in self._records.items():
            values = np.array(record.data, float)
            if name == "vx":  # which lies between the columns
                taps = zip(range(-3, 3), np.array([3, -25, 150, 150, -25, 3]) / 256, strict=True)
                values = sum(weight * np.roll(values, -shift, axis=1) for shift, weight in taps)
            # They are recorded after a step, when the stress is half a step ahead of the velocity.
            lead = self._dt * (1 if name == "p" else 0.5)
            traces[name] = CubicSpline(times + lead, values[:, columns])(times).T
        return traces

    def _equations(self) -> list:
        """Return one time step."""
        vx, vz, sxx, szz, sxz = (field.forward for field in self._fields.values())
        c11, c13, c33, c55, bx, bz = (
            self._constant(name, self._dt * np.pad(values, self._padding, "edge"), "zx")
            for name, values in self._medium.coefficients.items()
        )
        # Each derivative is a field, an axis, and whether the result lies at half points along it.
        velocity_terms = {
            (sxx.backward, "x", True): {vx: bx},
            (sxz.backward, "z", False): {vx: bx},
            (sxz.backward, "x", False): {vz: bz},
            (szz.backward, "z", True): {vz: bz},
        }
        stress_terms = {
            (vx, "x", False): {sxx: c11, szz: c13},
            (vz, "z", False): {sxx: c13, szz: c33},
            (vx, "z", True): {sxz: c55},
            (vz, "x", True): {sxz: c55},
        }
        force, gun = self._sources(bz)
        velocity_slip, stress_slip = self._slip(bx, c55)
        return [
            *self._update(velocity_terms),
            *velocity_slip,
            *force,
            *self._images(vx, 1, half=False),
            *self._images(vz, 1, half=True),
            *self._update(stress_terms),
            *stress_slip,
            *gun,
            *self._images(szz, -1, half=False),
            *self._images(sxz, -1, half=True),
            *self._receivers(),
        ]

    def _update(self, terms: dict) -> list:
        """Return the update of some fields everywhere, and its corrections in matched layers."""
        eq, changes, corrections = self._devito.Eq, {}, {"left": [], "right": [], "bottom": []}
        for (field, axis, half), targets in terms.items():
            name = f"{field.name}_{axis}"
            derivative = self._derivative(field, axis, half, name)
            memory = self._field(f"memory_{name}").forward
            decay, gain = self._matched_layer(axis, half, name)
            for target, factor in targets.items():
                changes[target] = changes.get(target, 0) + factor * derivative
            for side in ("left", "right") if axis == "x" else ("bottom",):
                corrections[side].append((memory, decay * memory.backward + gain * derivative))
                corrections[side] += [(t, t + factor * memory) for t, factor in targets.items()]
        equations = [eq(target, target.backward + change) for target, change in changes.items()]
        for side, pairs in corrections.items():
            axis = self._axes["z" if side == "bottom" else "x"]
            subdimension = getattr(self._devito.SubDimension, "left" if side == "left" else "right")
            layer = subdimension(side, axis, _PML_CELLS)
            equations += [eq(*pair).subs(axis, layer) for pair in pairs]
        return equations

    def _derivative(self, field, axis: str, half: bool, name: str):
        along = self._axes[axis]
        difference = sum(
            weight * (field.subs(along, along + (k + half) * along.spacing))
            - weight * (field.subs(along, along - (k + 1 - half) * along.spacing))
            for k, weight in enumerate(_WEIGHTS[axis])
        )
        if axis == "x":
            return difference / _DX
        spacings = np.pad(self._medium.dz[half], self._padding[0], "edge")
        return difference * self._constant(f"inverse_spacing_{name}", 1 / spacings, "z")

    def _matched_layer(self, axis: str, half: bool, name: str) -> tuple:
        """Return the factors of a memory variable and of its derivative, in a time step."""
        count = self._grid.shape["zx".index(axis)]
        position = np.arange(count) + half / 2
        inside = position - (count - _PML_CELLS)
        if axis == "x":
            inside = np.maximum(inside, _PML_CELLS - 1 - position)
        share = np.clip(inside / _PML_CELLS, 0, 1)
        damping = 1.5 * np.log(1e5) * self._medium.fastest / (_PML_CELLS * _DX) * share**2
        shift = 2 * np.pi  # rad/s: waves well below 1 Hz are not absorbed, which keeps it stable
        decay = np.exp(-(damping + shift) * self._dt)
        gain = damping / (damping + shift) * (decay - 1)
        return self._constant(f"decay_{name}", decay, axis), self._constant(
            f"gain_{name}", gain, axis
        )

    def _images(self, field, sign: int, *, half: bool) -> list:
        """Return the equations that mirror a field in the free surface."""
        return [
            self._devito.Eq(self._row(field, -k), sign * self._row(field, k - half))
            for k in range(1, _IMAGE_ROWS + 1)
        ]

    def _slip(self, buoyancy, c55) -> tuple[list, list]:
        """Return corrections of vx and of the shear stress, which let the water slip on its floor.

        Differences of fourth order reach across the jump in vx. These put images in its place.
        """
        if not self._acquisition.surface:
            return [], []
        eq, row, water = self._devito.Eq, self._row, int(self._acquisition.surface / _TOP_DZ)
        vx, sxz, rock = self._fields["vx"].forward, self._fields["sxz"].forward, water + 1
        weight = -_WEIGHTS["z"][1] / _TOP_DZ
        drag, jump = weight * row(sxz.backward, rock), weight * (row(vx, rock) - row(vx, water))
        velocities = [
            eq(row(vx, water), row(vx, water) + row(buoyancy, water) * drag),
            eq(row(vx, rock), row(vx, rock) - row(buoyancy, rock) * drag),
        ]
        return velocities, [eq(row(sxz, rock), row(sxz, rock) + row(c55, rock) * jump)]

    def _sources(self, buoyancy) -> tuple[list, list]:
        """Return the equations of the vertical force and of the air gun; one has none."""
        eq, time, at_sea = self._devito.Eq, self._grid.time_dim, self._acquisition.surface > 0
        pulse = self._devito.TimeFunction(
            name="pulse", shape=(self._n_steps,), dimensions=(time,), time_order=0
        )
        pulse.data[:] = 1e8 * signature(self._dt, self._n_steps, bubbles=at_sea)
        strength = pulse * self._footprint
        if at_sea:
            row = round(GUN_DEPTH / _TOP_DZ)
            stresses = [self._row(self._fields[name].forward, row) for name in ("sxx", "szz")]
            return [], [eq(stress, stress - self._dt * strength) for stress in stresses]
        # The force is spread as the geophones are extrapolated, which keeps reciprocity.
        forces = []
        for row, weight in enumerate((1.5, -0.5)):
            vz = self._row(self._fields["vz"].forward, row)
            forces.append(eq(vz, vz + weight * self._row(buoyancy, row) * strength))
        return forces, []

    def _receivers(self) -> list:
        """Return the equations that record along the surface, each from its own side of it."""
        vx, vz, _, szz, _ = (field.forward for field in self._fields.values())

        def extrapolated(field, nearest: int, next_nearest: int):
            return 1.5 * self._row(field, nearest) - 0.5 * self._row(field, next_nearest)

        if self._acquisition.surface:
            above = int(self._acquisition.surface / _TOP_DZ)
            readings = {
                "p": -extrapolated(szz, above, above - 1),
                "vx": extrapolated(vx, above + 1, above + 2),
                "vz": self._row(vz, above),
            }
        else:
            readings = {"vx": self._row(vx, 0), "vz": extrapolated(vz, 0, 1)}
        sample = self._devito.ConditionalDimension(
            "sample", self._grid.time_dim, factor=self._medium.steps_per_sample
        )
        shape = self._acquisition.n_samples, self._grid.shape[1]
        for name in readings:
            self._records[name] = self._devito.Function(
                name=f"record_{name}", shape=shape, dimensions=(sample, self._axes["x"])
            )
        return [self._devito.Eq(self._records[name], value) for name, value in readings.items()]

    def _row(self, field, row: int):
        """Return a field along one row, counted from the free surface."""
        return field.indexify().subs(self._axes["z"], _IMAGE_ROWS + row)

    def _field(self, name: str):
        """Return a new field that is updated in place."""
        buffer = self._devito.Buffer(1)
        field = self._devito.TimeFunction(name=name, grid=self._grid, space_order=4, save=buffer)
        self._state.append(field)
        return field

    def _constant(self, name: str, values: FloatArray, axes: str):
        dimensions = tuple(self._axes[axis] for axis in axes)
        function = self._devito.Function(
            name=name, shape=values.shape, dimensions=dimensions, space_order=0, dtype=np.float32
        )
        function.data[:] = values
        return function

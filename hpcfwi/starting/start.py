"""From seismograms to a starting model: first arrivals give vp, and surface waves vs and Q."""

import logging
from dataclasses import dataclass

import numpy as np
from scipy.stats import spearmanr

from hpcfwi.arrays import Real
from hpcfwi.earth import EarthModel
from hpcfwi.earth.water import WaterLayer
from hpcfwi.errors import InputError, counted
from hpcfwi.hpc.run import Capacity
from hpcfwi.records.dispersion import group_speed
from hpcfwi.records.picks import pick_arrivals, reciprocal_errors
from hpcfwi.records.spectrum import Spectrum
from hpcfwi.rock.trends import LEAST_RATIO, density_of, vs_of
from hpcfwi.starting.layered_waves import Window
from hpcfwi.starting.profiles import Profile, ProfileProblem
from hpcfwi.starting.setting import Setting, hats, sea_floor_of
from hpcfwi.starting.tomography import Tomogram, Tomography
from hpcfwi.starting.trials import Reading, best_reading
from hpcfwi.starting.windows import fit_profiles, windows_of
from hpcfwi.survey import Data
from hpcfwi.survey.gathers import Gathers

log = logging.getLogger(__name__)

_FREQUENCIES = 14  # that the layers are fitted to
_SLOWEST = 0.55  # the least vs that is tried, over the surface waves' group speed
_EXPLAINED = 0.9  # the residual above which layers have found no surface waves
_PRECISION = 0.025  # of a pick, in dominant periods
_BETTER = 0.93  # the residual of layers without the first arrivals, over that with them
_ALIASED = 0.8  # of the receivers' spacing; shorter surface waves cost much, and tell little
_WILD = 3.0  # deviations
_SOIL_Q = 20.0
Fitted = tuple[ProfileProblem, Profile]


@dataclass(frozen=True, eq=False)
class Start:
    model: EarthModel
    setting: Setting
    spectrum: Spectrum
    band: tuple[float, float]  # Hz, which is to be inverted
    damping: float  # 1/s, which fades what comes after the waves
    #: Each trace's first arrival in s after its shot, or NaN; and their tomography, if they serve.
    picks: Real
    tomogram: Tomogram | None
    #: The windows in which layers explain the surface waves.
    fits: list[Fitted]
    #: Whether the data hold the waves of a free top, and whether their sources are points.
    has_free_top: bool
    point_sources: bool

    def deviations(self) -> dict[str, Real]:
        """Return those of vs in m/s and of Q, (nz, nx), if surface waves gave them."""
        if not self.fits:
            return {}
        setting, relative = self.setting, np.zeros((2, *self.setting.grid.shape))
        for share, (problem, profile) in zip(_shares(setting, self.fits), self.fits, strict=True):
            *of_vs, of_top, of_bottom, _ = profile.deviations
            of_q = np.linspace(of_top, of_bottom, len(of_vs))
            relative += [share * np.interp(setting.below, problem.depths, v) for v in (of_vs, of_q)]
        return {"vs": relative[0] * self.model["vs"], "qs": relative[1] * self.model["qs"]}


def make_start(
    data: Data, given_picks: Real | None, sea_floor: Real | None, capacity: Capacity
) -> Start:
    """`given_picks` holds a time in s or NaN for each trace, and `sea_floor` points x, z in m."""
    gathers, survey = Gathers.of(data), data.survey
    spectrum, offsets = Spectrum.of(gathers), survey.trace_offsets()
    (low, high), damping = spectrum.usable, float(f"{1.5 / spectrum.end:.2g}")
    log.info(f"The usable band is {low:.3g} to {high:.3g} Hz")
    picks = pick_arrivals(gathers, spectrum.dominant) if given_picks is None else given_picks
    floor = sea_floor_of(survey, picks) if sea_floor is None else sea_floor
    slow = group_speed(gathers, spectrum) if floor is None else WaterLayer.speed * 0.7
    if slow is None:
        raise InputError("no wave moves away from the sources. Check the stations' positions.")
    if floor is None:
        gaps = np.diff(np.unique(survey.receivers[:, 0]))
        resolved = slow / (_ALIASED * np.median(gaps)) if len(gaps) else high
        high = float(np.clip(resolved, min(3 * low, high), high))
    farthest = float(np.quantile(offsets, 0.98))
    depth = (
        farthest / 2.5
        if floor is not None
        else max(farthest / 3, min(2 * slow / low, farthest / 2))
    )
    setting, tomogram = Setting.of(survey, floor, slow / high, depth), None
    if _are_p_waves(picks, offsets, slow):
        tomogram, picks = _tomography(setting, gathers, spectrum, picks, own=given_picks is None)
    else:
        log.warning(
            "The traces show no first arrivals of P waves, so vp is not measured. It follows from"
            " vs, and from a water table that is fitted to the surface waves."
        )
        picks = np.full(len(picks), np.nan)
    fits = []
    if not setting.at_sea:
        spectra = data.at((np.linspace(low**0.5, high**0.5, _FREQUENCIES) ** 2).tolist(), damping)
        windows = windows_of(spectra, gathers.clearest, _SLOWEST * slow)
        fits = _layers(setting, windows, tomogram)
        if tomogram and given_picks is None and _contradict(fits, setting, windows):
            log.warning("The surface waves contradict the first arrivals, so vp follows from vs.")
            tomogram, picks = None, np.full(len(picks), np.nan)
            fits = _layers(setting, windows, None)
        if not fits:
            log.warning("Layers explain no surface waves, so vs follows from vp.")
    if not (fits or tomogram):
        raise InputError("the data show neither first arrivals nor surface waves. Give --picks.")
    reading = Reading(
        _model(setting, tomogram, fits, np.sqrt(low * high)), True, data.point_sources
    )
    if setting.at_sea:
        reading = best_reading(reading, data.at([1.1 * low, 1.3 * low], 2 * damping), capacity)
    flags = reading.has_free_top, reading.point_sources
    return Start(
        reading.model, setting, spectrum, (low, high), damping, picks, tomogram, fits, *flags
    )


def _are_p_waves(picks: Real, offsets: Real, slow: float) -> bool:
    """They must come later with the offset, and well before the surface waves."""
    if (known := np.isfinite(picks)).sum() < 8:
        return False
    far = known & (offsets >= np.median(offsets[known]))
    ahead = (
        np.median(picks[far] / offsets[far]) < 0.7 / slow
        or np.polyfit(offsets[far], picks[far], 1)[0] < 0.4 / slow
    )
    return bool(spearmanr(offsets[known], picks[known])[0] > 0.6 and ahead)


def _tomography(
    setting: Setting, gathers: Gathers, spectrum: Spectrum, picks: Real, *, own: bool
) -> tuple[Tomogram, Real]:
    """Return it, and the picks that it trusts. Its `own` are picked anew near its times."""
    survey, precision = gathers.survey, max(_PRECISION / spectrum.dominant, gathers.step / 2)
    # An air gun's wavelet may begin at any time, and a hammer's begins at the shot.
    late = 3 / spectrum.dominant if setting.at_sea else precision
    tomography, apart = Tomography(setting, survey, precision, late), survey.trace_offsets()
    picks = np.where(apart > setting.grid.spacing, picks, np.nan)
    tomogram = tomography.fit(picks, 12)
    if own:
        picks = pick_arrivals(gathers, spectrum.dominant, tomogram.times + tomogram.delays)
        picks[apart <= setting.grid.spacing] = np.nan
    tomogram = tomography.fit(picks, 3, tomogram)
    picks = picks - tomogram.delays
    limit = _WILD * max(tomogram.deviation, precision)
    trusted = np.where(abs(picks - tomogram.times) < limit, picks, np.nan)
    log.info(
        f"Tomography: {np.isfinite(trusted).sum():,} of {np.isfinite(picks).sum():,} first arrivals"
        f" are fitted to {1000 * np.sqrt(np.nanmean((trusted - tomogram.times) ** 2)):.2g} ms RMS;"
        " the others are wild"
    )
    if len(errors := reciprocal_errors(survey, trusted)):
        log.info(f"Reciprocal picks typically differ by {1000 * np.median(errors):.2g} ms")
    return tomogram, trusted


def _layers(setting: Setting, windows: list[Window], tomogram: Tomogram | None) -> list[Fitted]:
    """Return the windows in which layers explain the surface waves, each with its profile."""
    if not windows:
        return []
    log.info(f"Fitting layers to the surface waves in {counted(len(windows), 'window')}")
    problems, fits = [_problem(setting, window, tomogram) for window in windows], []
    for problem, profile in zip(problems, fit_profiles(problems), strict=True):
        top, bottom, q = np.exp([*profile.log_vs[[0, -1]], profile.unknowns[-3]])
        log.info(
            f"  x = {problem.window.x:.4g} m: a residual of {100 * profile.residual:.0f} %; vs from"
            f" {top:.0f} to {bottom:.0f} m/s; Q of {q:.0f} at the top"
        )
        fits += [(problem, profile)] if profile.residual < _EXPLAINED else []
    return fits


def _problem(setting: Setting, window: Window, tomogram: Tomogram | None) -> ProfileProblem:
    # The grid's own cells near the surface, and several at a time further down.
    nodes, spacing = setting.depths, setting.grid.spacing
    between = np.interp(np.arange(0, len(nodes), 0.4), range(len(nodes)), nodes)
    edges = np.r_[0, np.unique(np.floor(between / spacing) + 0.5) * spacing, 1.1 * nodes[-1]]
    near = np.exp(-(((setting.places - window.x) / (0.35 * np.ptp(window.offsets))) ** 2)) + 1e-9
    log_vp = tomogram.nodes @ near / near.sum() if tomogram else None
    return ProfileProblem(window, nodes, edges, log_vp)


def _contradict(fits: list[Fitted], setting: Setting, windows: list[Window]) -> bool:
    """Return whether a window fits far better without the picks, as if they were the air wave."""
    if not windows:
        return False
    window, residual = windows[len(windows) // 2], _EXPLAINED
    if fits:
        window, residual = fits[len(fits) // 2][0].window, fits[len(fits) // 2][1].residual
    (rival,) = fit_profiles([_problem(setting, window, None)], searches=2)
    return rival.residual < _BETTER * residual


def _shares(setting: Setting, fits: list[Fitted]) -> Real:
    """Return each window's share in each column, (n_windows, nx)."""
    return hats(np.array([problem.window.x for problem, _ in fits]), setting.grid.x).toarray().T


def _model(
    setting: Setting,
    tomogram: Tomogram | None,
    fits: list[Fitted],
    at: float,
) -> EarthModel:
    """The windows' profiles are interpolated along the line. Speeds are those `at` so many Hz."""
    values: dict[str, Real | float]
    if fits:
        # The first row's cells are half as thick, and their middle lies below their samples.
        depths = np.maximum(setting.below, setting.grid.spacing / 4)
        logs = (
            share * np.log(problem.rock(profile.unknowns, depths))
            for share, (problem, profile) in zip(_shares(setting, fits), fits, strict=True)
        )
        vp, vs, _, q = np.exp(sum(logs))
        vp = np.maximum(tomogram.vp, LEAST_RATIO * vs) if tomogram else vp
        values = {"vp": vp, "vs": vs, "qp": q, "qs": q}
    else:
        assert tomogram
        values = {"vp": tomogram.vp, "vs": vs_of(tomogram.vp)}
        soft = (
            not setting.at_sea and np.median(tomogram.vp[setting.below < setting.depths[2]]) < 1500
        )
        values |= dict.fromkeys(("qp", "qs"), _SOIL_Q if soft else 200.0)
    return EarthModel(
        setting.grid,
        "elastic",
        values | {"density": density_of(np.asarray(values["vp"]))},
        sea_floor=setting.top if setting.at_sea else None,
        surface=setting.top if setting.has_relief else None,
        reference_frequency=float(f"{at:.3g}"),
    )

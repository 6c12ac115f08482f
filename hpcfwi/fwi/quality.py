"""Measuring how good an inversion's result is, without its truth."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict

import numpy as np

from hpcfwi.arrays import Index, Mask, Real
from hpcfwi.earth import EarthModel
from hpcfwi.earth.attenuation import RECIPROCAL
from hpcfwi.fwi.fit import Fit
from hpcfwi.fwi.inversion import Inversion
from hpcfwi.fwi.missing_physics import gain_of_free_speeds, kinds_of
from hpcfwi.fwi.objective import BandLinearisation
from hpcfwi.fwi.trials import conventions, lowest_of, mesh_error
from hpcfwi.fwi.verdict import Measures, has_signal, judge, needs_explaining
from hpcfwi.io.hdf5 import Tree
from hpcfwi.rock.departures import DEPARTURES, base_of
from hpcfwi.rock.granular import Granular
from hpcfwi.simulation.band import BandSimulation, BandWavefields
from hpcfwi.simulation.shot_worker import ShotWorker
from hpcfwi.survey import Data
from hpcfwi.wells.statistics import varies
from hpcfwi.wells.well import Well, column, in_cells


def assess(
    inversion: Inversion,
    data: Data,
    start: EarthModel,
    local: BandLinearisation,
    begun: int,
    read: Mapping[str, Real],
    resolved: Mapping[str, float],
) -> Tree:
    """Return the group `quality` of a result. The ranks no longer hold `local` afterwards.

    `local` has all shots of the last of the bands that were `begun`, at the model found.
    `read` has the parameters that were read from that, and `resolved` is the error bars' entry.
    """
    objective, model = local.objective, local.model
    band, survey = objective.band, objective.band.survey
    fit, before = _fit(band, local.waves), _fit(band, objective.wavefields(start))
    kept_out = np.isin(np.arange(len(survey.sources)), inversion.kept_out)
    worse = float(np.fmax(fit.residual(~kept_out), fit.residual(kept_out)))
    unexplained = float(np.fmax(fit.unexplained(~kept_out), fit.unexplained(kept_out)))
    judging = ~kept_out if np.isnan(fit.residual(kept_out)) else kept_out
    frequencies, (counted, empty) = (
        np.array(band.plan.frequencies),
        _with_and_without_signal(before),
    )
    out_of_step = np.zeros(len(frequencies))
    out_of_step[counted] = fit.out_of_step()[counted]
    first, last, of_rock = inversion.bands[0], inversion.bands[begun - 1], np.nan
    top = counted[frequencies[counted].argmax()]
    worst = out_of_step.argmax() if out_of_step.any() else top
    phase, at_start = _phases(fit, int(worst), frequencies[worst], "result"), np.nan
    readings: dict[str, float] = {}
    # Other meshes need the room of the band's factors.
    band.pool.gather(ShotWorker.close)
    if needs_explaining(unexplained, worse):
        of_rock = gain_of_free_speeds(local, inversion.in_band(last))
        band.pool.gather(ShotWorker.close)
        # The start favours no reading of the data, but may fit only their longest waves.
        lowest = lowest_of(inversion, first)
        (early, readings), (_, late) = (
            conventions(band.pool, inversion.in_band(stage), stage.data or data, tried, frequency)
            for stage, tried, frequency in ((first, start, lowest), (last, model, frequencies[top]))
        )
        readings |= {cause: min(late[cause], readings.get(cause, np.inf)) for cause in late}
        if (at_start := early.out_of_step()[0]) > out_of_step.max():
            phase = _phases(early, 0, lowest, "start")
    measures = Measures(
        fitted=fit.residual(~kept_out),
        fitted_at_start=before.residual(~kept_out),
        kept_out=fit.residual(kept_out),
        kept_out_at_start=before.residual(kept_out),
        unexplained=unexplained,
        signal_share=before.coherent_share(fit.observed),
        empty_frequencies=frequencies[empty],
        waves_at_start=before.unexplained(judging),
        n_judging=_n_data(band, judging),
        out_of_step=float(out_of_step.max()),
        out_of_step_in_median=float(np.median(out_of_step[counted])),
        out_of_step_at_start=float(at_start),
        mesh_error=mesh_error(
            band.pool,
            band.plan.simulation,
            model,
            frequencies[top],
            fit.at(top),
            band.data.weights[[top]],
        ),
        on_bound=_on_bound(inversion, model),
        other_readings=readings,
        blind_wells=_at_blind_wells(
            inversion.wells,
            start.without_departures(),
            model.without_departures().by_name() | dict(read),
        ),
        field_data=inversion.field_data,
        muted_shots=_muted_shots(band) + 1,
        gain_of_free_speeds=of_rock,
        added_physics=kinds_of(inversion.added),
        resolved=dict(resolved),
        needs_kept_out=not model.tops,
        survey=inversion.survey,
    )
    shots = {"kept_out": kept_out, "residual": fit.by_shot(), "residual_at_start": before.by_shot()}
    return judge(measures) | asdict(measures) | {"shots": shots, "phase": phase}


def describe_wells(wells: Sequence[Well], model: EarthModel) -> Tree:
    """Return the group `wells` of a result."""
    return {
        str(number): {
            "x": float(well.x),
            "blind": bool(well.blind),
            "logs": {n: v for n, v in in_cells(well, model.grid).items() if np.isfinite(v).any()},
        }
        for number, well in enumerate(wells, 1)
    }


def _fit(band: BandSimulation, waves: BandWavefields) -> Fit:
    data = band.data
    return Fit.of(band.survey, data.observed, waves.predicted(), data.weights, data.thresholds)


def _with_and_without_signal(fit: Fit) -> tuple[list[int], list[int]]:
    """Return the places of the frequencies by which to judge, and of those that are only noise."""
    counted = np.flatnonzero(fit.observed.any(axis=(1, 2))).tolist()
    empty = [k for k in counted if not has_signal(fit.at(k).coherent_share(fit.observed[[k]]))]
    return [k for k in counted if k not in empty] or counted, empty


def _n_data(band: BandSimulation, shots: Mask) -> int:
    """Return how many data these shots have, less the sources that are fitted to them."""
    counted = band.data.weights[..., shots[band.survey.traces[:, 0]]] > 0
    n_sources = {"shot": shots.sum(), "frequency": 1}.get(band.data.source_by or "", 0)
    return int(counted.sum() - n_sources * counted.any(axis=(1, 2)).sum())


def _muted_shots(band: BandSimulation) -> Index:
    data, shots = band.data, band.survey.traces[:, 0]
    wild = shots[:0] if data.wild is None else shots[np.any(data.wild, axis=0)]
    return np.setdiff1d(wild, shots[np.any(data.weights, axis=(0, 1))])


def _phases(fit: Fit, place: int, frequency: float, model: str) -> Tree:
    errors = np.angle(np.where(fit.overlaps[place] == 0, np.nan, fit.overlaps[place]))
    traces = fit.survey.traces.astype(np.int32)
    return {"model": model, "frequency": frequency, "traces": traces, "error": errors.astype("f4")}


def _on_bound(inversion: Inversion, model: EarthModel) -> dict[str, float]:
    """A limit of nature, such as a full trap or a wet rock, is no trouble; nor is a start there."""
    active, shares = inversion.unknowns.active, {}
    for parameter, values, start in zip(
        model.parameters, model.values, inversion.start.values, strict=True
    ):
        if parameter.name not in DEPARTURES and (
            bounds := inversion.unknowns.bounds.get(parameter.name)
        ):
            ends = [end for end in bounds if end not in parameter.limits]
            # So is rock without any loss.
            ends = ends[:1] if parameter.name in RECIPROCAL else ends
            if isinstance(rock := base_of(model.rock), Granular) and (law := rock.fluid_law):
                ends = [
                    end
                    for end in ends
                    if (parameter.name, end) != ("saturation", law.saturation[0])
                ]
            on = np.isclose(values[active, None], ends, rtol=1e-6, atol=0).any(axis=1)
            shares[parameter.name] = float(np.mean(on & (values != start)[active]))
    return shares


def _at_blind_wells(
    wells: Sequence[Well], start: EarthModel, model: Mapping[str, Real]
) -> dict[str, dict[str, float]]:
    """Return |found - logs| / |start - logs| of each logged parameter that was changed."""
    errors: dict[str, dict[str, float]] = {}
    for number, well in enumerate(wells, 1):
        if well.blind:
            logs, place = in_cells(well, start.grid), column(well, start.grid)
            rock, errors[str(number)] = start.cells.rock[:, place], {}
            for name in (n for n in start.rock.names if n in logs and varies(logs[n])):
                found, first = (m[name][:, place] - logs[name] for m in (model, start))
                now, before = (np.nansum(gap[rock] ** 2) for gap in (found, first))
                if before and now != before:
                    errors[str(number)][name] = float(np.sqrt(now / before))
    return errors

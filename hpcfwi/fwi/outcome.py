"""The result of a run whose bands have ended, and its files."""

from dataclasses import replace

from hpcfwi.earth.anisotropy import THOMSEN, TILT
from hpcfwi.fwi.conclusion import conclude
from hpcfwi.fwi.multiscale import Multiscale
from hpcfwi.fwi.objective import BandLinearisation
from hpcfwi.fwi.quality import describe_wells
from hpcfwi.fwi.stored_model import describe_setup
from hpcfwi.fwi.uncertainty import UncertaintyOptions
from hpcfwi.fwi.verdict import announce, with_baseline
from hpcfwi.hpc.run import Run
from hpcfwi.hpc.timing import phase
from hpcfwi.io.hdf5 import Tree
from hpcfwi.io.output import Output
from hpcfwi.io.result_file import Result
from hpcfwi.io.rock_file import describe_rock
from hpcfwi.rock import Elastic
from hpcfwi.rock.shaly_sand import ShalySand


def quality_of_baseline(survey: Multiscale) -> Tree:
    """Return the verdict on a survey that has run, where another follows it."""
    state, inversion = survey.progression.state, survey.inversion
    if not (n_bands := len(inversion.bands)):
        return {}
    with phase("optimiser"):
        # A resumed run may be past this survey, so the meshes are those of its result.
        model = state.baseline or state.model
        objective = survey.objective_of(n_bands - 1, model)
        local = BandLinearisation(objective, objective.parameterisation.start, model)
        options = {"is_final": False, "dense": False}
        done = conclude(
            inversion, survey.data, inversion.start, local, None, begun=n_bands, **options
        )
    return done.groups["quality"]


def result_of(
    survey: Multiscale,
    run: Run,
    output: Output | None,
    uncertainty: UncertaintyOptions | None,
    *,
    dense: bool,
    baseline_quality: Tree | None = None,
) -> Result:
    """Return the result of a run that ends with this survey, and write it to the `output`."""
    state, report, inversion = survey.progression.state, survey.progression.report, survey.inversion
    finished = not survey.progression.interrupted
    with phase("optimiser"):
        conclusion = conclude(
            # The logs are those of the baseline.
            replace(inversion, wells=()) if state.baseline else inversion,
            survey.data,
            state.baseline or inversion.start,
            survey.last_linearisation(),
            uncertainty if finished else None,
            begun=survey.n_begun,
            is_final=finished,
            dense=dense,
        )
    groups = conclusion.groups | {"wells": describe_wells(inversion.wells, state.model)}
    if baseline_quality:
        groups["quality"] = with_baseline(groups["quality"], baseline_quality)
    if not state.band_has_ended:
        state.bands["stop"][-1] = "the callback asked to stop"
    report.log_last_errors(state, conclusion.rock)
    result = report.result(state)
    elastic = state.model.speeds_and_density() | report.added_to(state.model)
    units = dict.fromkeys(conclusion.rock, "fraction")
    units |= {p.name: p.unit for p in (*Elastic.parameters, *THOMSEN, TILT) if p.name in elastic}
    groups["model"], groups["units"] = result.model | conclusion.rock, units | result.units
    rock = report.start.rock
    groups["rock"] = describe_rock(rock)
    groups["setup"] = describe_setup(state.model, inversion.simulation.method)
    result = replace(result, elastic=elastic, timing=run.timing(), **groups)
    if output:
        blind = all(well.blind for well in inversion.wells)
        output.write_result(result, rock if isinstance(rock, ShalySand) and not blind else None)
    announce(result.quality)
    return result

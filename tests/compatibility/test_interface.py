"""Programs keep working: interface.txt lists all that they may rely on, one fact to a line.

A line may go only with its upgrade step in CHANGELOG.md.
"""

import inspect
from dataclasses import fields, is_dataclass
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest
from pydantic import BaseModel

import hpcfwi
from hpcfwi import cli
from hpcfwi.config.importing import ImportOptions
from hpcfwi.config.schema import Sections, earth, inversion, waves
from hpcfwi.rock import ROCK_MODELS, Biot

#: Tables that stand where a key takes several kinds of value.
INLINE = earth.FieldFile, earth.FluidNodes, earth.FluidBlend, waves.Line, waves.Ricker
INLINE += inversion.Region, earth.RockFile, ImportOptions
DATA = "values recorded frequencies damping wavelet times sources receivers components"
MEMBERS = {
    "Data": f"{DATA} source_kind source_phase seismograms",
    "Result": "on_grid",
    "RockModel": "name parameters medium jacobian",
}


#: The classes of the interface to the engine, with the members that are not fields of a dataclass.
OBJECTS = {
    "Data": "survey trace_values trace_recorded replace with_noise shot_gather plot",
    "EarthModel": "grid rock tops replace smoothed plot",
    "Grid": "x y z",
    "InverseProblem": (
        "parameters bounds scale to_vector to_model to_fields misfit_and_gradient linearise close"
    ),
    "Linearisation": "value gradient residual jacobian hessian predicted",
    "Misfit": "couples_ranks linearise",
    "Optimiser": "search_direction",
    "Prior": "linearise",
    "Survey": "from_spreads trace_offsets",
    "Wavelet": "ricker spectrum",
    "DataBlock": "sum_by",
    "PriorContext": "relative_misfit n_data coherence",
    "Result": "plot",
    "Estimates": "plot",
    "Calibration": "plot",
}
#: Those that programs make themselves. The others are only handed to them.
MADE = (
    "Data EarthModel Grid InverseProblem LocalMisfit LocalPrior SearchDirection SolverOptions Stage"
)
MADE += " Survey Wavelet Weighting GaussNewton LBFGS Optimiser AdaptiveTotalVariation GaussianPrior"
MADE += " Smallness Tikhonov TotalVariation GeologicalPrior Well"


def arguments(name, function):
    for place, own in enumerate(inspect.signature(function).parameters.values(), 1):
        if own.kind is not own.VAR_KEYWORD:
            how = "by name" if own.kind is own.KEYWORD_ONLY else f"at {place}"
            default = "" if own.default is own.empty else f" = {own.default!r}"
            yield f"argument {name}({own.name}{default}) {how}"


def python():
    for name in hpcfwi.__all__:
        yield f"name {name}"
        if inspect.isfunction(own := getattr(hpcfwi, name)) or name == "Parameter":
            yield from arguments(name, own)
        elif name in ("Result", "Estimates", "Calibration"):
            yield from (f"member {name}.{field.name}" for field in fields(own))
        for member in MEMBERS.get(name, "").split():
            if inspect.isfunction(method := getattr(own, member, None)):
                yield from arguments(f"{name}.{member}", method)
            if hasattr(own, member) or member in own.__annotations__:
                yield f"member {name}.{member}"


def objects():
    for name in hpcfwi.__all__:
        if not inspect.isclass(kind := getattr(hpcfwi, name)) or name in ("Parameter", "RockModel"):
            continue
        if name in MADE.split():
            yield from arguments(name, kind)
        if is_dataclass(kind):
            yield from (f"member {name}.{field.name}" for field in fields(kind) if field.repr)
        for member in OBJECTS.get(name, "").split():
            if inspect.isfunction(method := getattr(kind, member, None)):
                yield from arguments(f"{name}.{member}", method)
            if (
                hasattr(kind, member)
                or f"self.{member}" in inspect.getsource(kind)
                or member in kind.__annotations__
            ):
                yield f"member {name}.{member}"


def flags():
    for name, parser in cli._parser()._subparsers._group_actions[0].choices.items():
        yield f"command {name}"
        for action in parser._actions[1:]:
            yield f"flag {name} {(action.option_strings or [action.metavar])[-1]}"


def keys(name, kind):
    if inspect.isclass(kind) and issubclass(kind, BaseModel):
        for key, field in kind.model_fields.items():
            yield f"key {name}.{key}"
            yield from keys(f"{name}.{key}", field.annotation)
    elif get_origin(kind) is Literal:
        yield from (f"choice {name} = {choice}" for choice in get_args(kind))
    else:
        for part in get_args(kind):
            yield from keys(name, part)


def rocks():
    marks = "dry_bulk_modulus tortuosity saturation clay facies_fraction inclusion_radius"
    porous = [Biot.described_by([mark]) for mark in marks.split()]
    porous += [Biot.described_by([]), Biot.described_by([], fluid_mixing="patchy")]
    for rock in (*(kind() for kind in ROCK_MODELS.values()), *porous):
        yield from (f"parameter {rock.name} {name}" for name in rock.names)
        constants = (field.name for field in fields(rock) if isinstance(field.default, float))
        yield from (f"constant {rock.name} {name}" for name in constants)


def interface():
    facts = {
        *python(),
        *objects(),
        *flags(),
        *rocks(),
        *(f"example {name}" for name in hpcfwi.examples()),
    }
    # [truth], [prior] and [monitor] have the keys of [model].
    twins = tuple(f" config.{name}." for name in ("truth", "prior", "monitor"))
    facts |= {fact for fact in keys("config", Sections) if not any(t in fact for t in twins)}
    return facts | {fact for kind in INLINE for fact in keys(kind.__name__, kind)}


def pinned():
    return set(Path(__file__).with_name("interface.txt").read_text().splitlines())


def test_nothing_that_programs_rely_on_has_changed():
    assert sorted(pinned() - interface()) == []


def test_every_addition_is_deliberate():
    if missing := sorted(interface() - pinned()):
        pytest.fail("Add these lines to interface.txt:\n" + "\n".join(missing), pytrace=False)


def test_help_describes_every_argument_of_the_objects():
    for name in [*MADE.split(), "simulate"]:
        made = getattr(hpcfwi, name)
        missing = [key for key in inspect.signature(made).parameters if key not in made.__doc__]
        assert missing == [], name
    shared = inspect.signature(hpcfwi.InverseProblem).parameters
    others = inspect.signature(hpcfwi.run_inversion).parameters.keys() - shared
    assert [key for key in others if key not in hpcfwi.run_inversion.__doc__] == []

"""Two remedies for a weak saturation that Hu, Keating & Innanen (2019) propose, put to the test."""

import logging
from dataclasses import replace
from pathlib import Path

import numpy as np

from hpcfwi.arrays import Real
from hpcfwi.commands.invert import invert
from hpcfwi.commands.model import model
from hpcfwi.commands.plot import plot
from hpcfwi.config.load import read_toml
from hpcfwi.config.objects import read_config
from hpcfwi.io.result_file import Result
from hpcfwi.plots.save import write_figure
from hpcfwi.rock.granular import SoftSand, SoftSandFluid

log = logging.getLogger(__name__)


def later_stage(config: Path, folder: Path, overwrite: bool, resume: bool) -> dict[str, Result]:
    """Invert with the config's stages, and with saturation free from the first band."""
    _, staged = read_toml(config)
    bands = [band for stage in staged["inversion"]["stages"] for band in stage["bands"]]
    keys = {key: value for key, value in staged["inversion"].items() if key != "stages"}
    variants = {"together": staged | {"inversion": keys | {"bands": bands}}, "later": staged}
    results = _inverted(config, variants, folder, overwrite, resume)
    _compare(results, folder)
    return results


def fluid_properties(
    config: Path, folder: Path, overwrite: bool, resume: bool
) -> dict[str, Result]:
    """Invert for saturation; and for the fluid's modulus and density, which each imply one."""
    (_, direct), setup, rock = read_toml(config), read_config(config), SoftSand()
    fluid = direct.copy()
    for section, earth in (("model", setup.model), ("truth", setup.truth)):
        assert earth
        values = [earth["porosity"], earth["clay"], *rock.fluid(earth.values)]
        fluid[section] = dict(zip(SoftSandFluid().names, values, strict=True))
    fluid["model"]["rock"] = SoftSandFluid.name
    results = _inverted(config, {"saturation": direct, "fluid": fluid}, folder, overwrite, resume)
    found, first = results["fluid"].model, results["saturation"]

    def implied(value: Real, of_water: float, of_gas: float) -> Result:
        saturation = np.clip((value - of_gas) / (of_water - of_gas), 0, 1)
        return replace(first, model=found | {"saturation": saturation})

    compliances = 1 / rock.water_bulk_modulus, 1 / rock.gas_bulk_modulus
    by_modulus = implied(1 / found["fluid_bulk_modulus"], *compliances)
    by_density = implied(found["fluid_density"], rock.water_density, rock.gas_density)
    _compare({"saturation": first, "by modulus": by_modulus, "by density": by_density}, folder)
    return results


def _inverted(
    config: Path, variants: dict[str, dict], folder: Path, overwrite: bool, resume: bool
) -> dict[str, Result]:
    """All variants fit the same data."""
    data, results = model(config, folder / "observed", overwrite=overwrite, resume=resume), {}
    for name, variant in variants.items():
        results[name] = invert(
            variant, folder / name, overwrite=overwrite, resume=resume, data=data
        )
        plot(folder / name)
    return results


def _compare(results: dict[str, Result], folder: Path) -> None:
    from hpcfwi.plots.sections import rivals

    write_figure(folder / "saturation.png", rivals(results, "saturation"))
    log.info("Error over that of the start")
    for title, result in results.items():
        errors = {
            name: np.linalg.norm(result.model[name] - true) / before
            for name, true in result.truth.items()
            if (before := np.linalg.norm(result.start[name] - true)) > 1e-6
        }
        log.info(f"  {title}: " + ", ".join(f"{name} {e:.2f}" for name, e in errors.items()))

"""The keys of a config.

scripts/config_page.py makes docs/reference/config.md from these classes and their docstrings. A
docstring that ends in "Default: ..." says what stands for a key that is left out.
"""

from hpcfwi.config.schema.base import Section
from hpcfwi.config.schema.earth import GridSection, MeshSection, ModelSection
from hpcfwi.config.schema.inversion import InversionSection, TimeLapseSection, UncertaintySection
from hpcfwi.config.schema.rock_physics import AttributesSection, WellSection
from hpcfwi.config.schema.waves import (
    BoundarySection,
    ModellingSection,
    ReceiversSection,
    SolverSection,
    SourcesSection,
)


class Sections(Section):
    grid: GridSection | None = None
    mesh: MeshSection | None = None
    model: ModelSection = ModelSection()
    truth: ModelSection | None = None
    prior: ModelSection | None = None
    monitor: ModelSection | None = None
    boundary: BoundarySection = BoundarySection()
    sources: SourcesSection = SourcesSection()
    receivers: ReceiversSection = ReceiversSection()
    solver: SolverSection = SolverSection()
    modelling: ModellingSection = ModellingSection()
    inversion: InversionSection | None = None
    time_lapse: TimeLapseSection | None = None
    uncertainty: UncertaintySection | None = None
    attributes: AttributesSection | None = None
    well: WellSection | None = None

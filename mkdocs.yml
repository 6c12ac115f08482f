site_name: hpcfwi
# So that the site can be read from a disk, with no server.
use_directory_urls: false
strict: true
validation: { omitted_files: warn, anchors: warn, unrecognized_links: warn }

theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]

markdown_extensions:
  - pymdownx.superfences
  - toc: { permalink: true }

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            heading_level: 3
            members: false
            inherited_members: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

nav:
  - index.md
  - Tutorials:
      - tutorials/gas-field.md
      - tutorials/hammer-line.md
      - tutorials/first-script.md
  - How-tos:
      - how-to/install.md
      - how-to/clusters.md
      - how-to/inversion.md
      - how-to/verdict.md
      - how-to/wells.md
      - how-to/ground.md
      - how-to/porous.md
      - how-to/layered.md
      - how-to/time-lapse.md
      - how-to/attributes.md
      - how-to/3d.md
      - how-to/extending.md
  - Reference:
      - reference/conventions.md
      - reference/glossary.md
      - reference/commands.md
      - reference/config.md
      - reference/python.md
      - reference/api.md
      - reference/import.md
      - reference/input.md
      - reference/files.md
      - reference/rock-models.md
  - Method:
      - method/waves.md
      - method/objective.md
      - method/rock.md
      - method/workflows.md
      - method/validation.md
      - method/performance.md
      - method/architecture.md

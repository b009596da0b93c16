site_name: spintoc
site_description: Shortest control pulses for spins that share one magnetic field
strict: true
use_directory_urls: false  # so that the site also opens straight from a folder
hooks: [docs/hooks.py]
exclude_docs: |
  *.py
  __pycache__/
validation:
  anchors: warn
  unrecognized_links: warn

theme:
  name: material
  font: false  # the theme's fonts would be fetched from the network
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warnings: false}  # types stand in the signatures
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

# A page that is not listed here appears under "More".
nav:
  - Overview: index.md
  - Design:
      - first-pulse.md
      - coils.md
      - refinement.md
      - targets.md
      - most-signal.md
      - formic-acid.md
  - Simulate:
      - simulator.md
      - samples.md
  - Bench:
      - bench.md
      - chains.md
      - signals.md
      - generators.md
  - Reference:
      - conventions.md
      - files.md
      - tables.md
      - api.md
      - reference.md
      - performance.md
  - Theory:
      - method.md
      - cut-time.md
      - proof.md
      - bounds.md
      - paper.md
  - contributing.md

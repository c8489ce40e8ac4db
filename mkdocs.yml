site_name: siminf-rs
theme:
  name: material
  font: false
  features: [navigation.sections, navigation.footer, content.code.copy]
nav:
  - Overview: index.md
  - Tutorial: tutorial.md
  - Coming from SimInf: siminf.md
  - Building a model:
      - Models: models.md
      - The model language: language.md
      - Strata: strata.md
      - Events: events.md
      - Space and environment: space.md
      - Tables and files: files.md
      - Movements: movements.md
      - Animal registers: registers.md
  - Running it:
      - Running, and results: results.md
      - Studies: studies.md
      - Solvers: solvers.md
      - Live simulations and processes: live.md
      - Outbreaks and the response: outbreaks.md
      - Contact networks: networks.md
      - Fitting to data: fitting.md
      - Running on a cluster: clusters.md
  - Reference:
      - API: api.md
      - Limits: limits.md
      - Performance: performance.md
      - Validation: validation.md
      - The file format: format.md
      - Architecture: architecture.md
validation:
  nav:
    omitted_files: warn
  links:
    anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
          options:
            extensions: [unpack_typeddict]
            heading_level: 3
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_signature_annotations: true
            filters: ["!^_", "^__getitem__$"]
markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences

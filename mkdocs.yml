site_name: siminf-rs
theme:
  name: material
  font: false
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [python]
markdown_extensions:
  - tables
  - pymdownx.superfences

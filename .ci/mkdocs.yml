site_name: ruinsym
site_description: Computer algebra for ruin theory
docs_dir: ../docs
theme:
  name: material
  font: false
nav:
  - Start: index.md
  - Models: models.md
  - Regimes and life below the level: regimes.md
  - Laws: laws.md
  - Quantities: quantities.md
  - Results and export: results.md
  - Verification: verification.md
  - Your own equations: operators.md
  - Kinds and accuracy: accuracy.md
  - Simulation: simulation.md
  - Bounds, dividends and options: analysis.md
  - From claims data: data.md
  - The papers: papers.md
  - Coming from actuar: actuar.md
  - Performance: performance.md
  - Architecture: architecture.md
  - API reference: reference.md
markdown_extensions:
  - tables
  - pymdownx.superfences
  - l2m4m:LaTeX2MathMLExtension # LaTeX becomes MathML at build time, so the site needs no script from elsewhere
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_style: numpy
            show_source: false
            show_bases: false
            show_labels: false
            merge_init_into_class: true
            separate_signature: true
            members_order: alphabetical
            filters: ["!^_"]
            extensions: [public_names.py]
validation:
  anchors: warn

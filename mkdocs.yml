site_name: thalweg
site_description: Structured optimisation, with a certificate for every answer
theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections]
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            filters: ["!^_"]
            show_root_heading: true
            show_source: false
            show_bases: false
            merge_init_into_class: true
markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
validation:
  omitted_files: warn
  anchors: warn
nav:
  - index.md
  - Optimisation:
      - minimize.md
      - certificates.md
      - programs.md
      - methods.md
      - smooth.md
      - constraints.md
      - stochastic.md
      - catalogue.md
      - sets.md
      - extending.md
      - analysis.md
      - migrating.md
      - cvxpy.md
  - Models:
      - lasso.md
      - sparse-models.md
      - best-subset.md
      - completion.md
      - phase-retrieval.md
      - distributed.md
      - plots.md
  - Command and files:
      - command-line.md
      - data-files.md
      - program-files.md
      - file-format.md
  - Benchmarks:
      - benchmarks/index.md
      - benchmarks/lasso.md
      - benchmarks/glm.md
      - benchmarks/subset.md
      - benchmarks/completion.md
      - benchmarks/phase-retrieval.md
      - benchmarks/smooth.md
      - benchmarks/stochastic.md
      - benchmarks/programs.md
      - benchmarks/convex.md
      - benchmarks/differencing.md
      - benchmarks/frank-wolfe.md
      - benchmarks/projections.md
      - benchmarks/proxes.md
      - benchmarks/distributed.md
  - Inside:
      - guarantees.md
      - architecture.md
      - reference.md

site_name: fastadmm
site_description: Multi-block ADMM on compiled kernels
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
markdown_extensions: [tables, pymdownx.superfences, toc]
validation:
  anchors: warn
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options: { warnings: false }
            docstring_section_style: list
            inherited_members: [solve, update, fit, predict]
            merge_init_into_class: true
            show_bases: false
            show_root_heading: false
            show_root_toc_entry: false
            show_source: false
            heading_level: 2
nav:
  - index.md
  - Using it:
      - examples.md
      - modelling.md
      - solved.md
      - models.md
      - methods.md
      - migrating.md
      - cvxpy.md
      - many-blocks.md
      - gradients.md
      - large-problems.md
      - troubleshooting.md
      - deployment.md
      - embedded.md
  - Kinds of problem:
      - quadratic-programs.md
      - linear-programs.md
      - files.md
      - cone-programs.md
      - regression.md
      - images.md
      - matrices.md
      - nonconvex.md
  - Inside:
      - performance.md
      - architecture.md
      - kernels.md
      - extending.md
  - Reference:
      - reference/core.md
      - reference/functions.md
      - reference/operators.md
      - reference/estimators.md
      - reference/interfaces.md

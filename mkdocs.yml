site_name: fastadmm
site_description: Multi-block ADMM on compiled kernels
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
extra_css: [style.css]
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
  - Starting:
      - installing.md
      - tutorial.md
      - choosing.md
      - examples.md
      - glossary.md
  - Stating a problem:
      - modelling.md
      - models.md
      - many-blocks.md
      - nonconvex.md
  - The answer:
      - results.md
      - solved.md
      - troubleshooting.md
  - Programs:
      - quadratic-programs.md
      - linear-programs.md
      - cone-programs.md
      - files.md
  - Fits:
      - regression.md
      - images.md
      - matrices.md
  - Other tools:
      - migrating.md
      - cvxpy.md
      - gradients.md
      - embedded.md
  - At scale:
      - deployment.md
      - large-problems.md
      - performance.md
  - Research:
      - methods.md
      - kernels.md
      - architecture.md
      - extending.md
  - Reference:
      - reference/core.md
      - reference/functions.md
      - reference/operators.md
      - reference/estimators.md
      - reference/interfaces.md

site_name: bayeslet
theme:
  name: material
  font: false
exclude_docs: |
  results/*.md
  results/cache/
  lessons/__init__.py
  __pycache__/
markdown_extensions:
  - tables
  - pymdownx.superfences
  - pymdownx.snippets:
      base_path: [experiments/results]
      check_paths: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [build/view]
          options:
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warnings: false}
            show_root_heading: true
            show_source: false
            show_bases: false
            members: false
nav:
  - Which model: index.md
  - Models:
      - models/trend.md
      - models/caravan.md
      - models/complex-mixture.md
      - models/spike-slab.md
      - models/warp.md
      - models/crp.md
      - models/patches.md
      - models/self-consistent.md
      - models/baselines.md
      - models/stack.md
  - data.md
  - noise.md
  - pictures.md
  - findings.md
  - curves.md
  - report.md
  - result.md
  - pymc.md
  - files.md
  - large-data.md
  - course.md
  - yardstick.md
  - reproduction.md
  - benchmarks.md
  - architecture.md
  - api.md

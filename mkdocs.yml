site_name: bayeslet
theme:
  name: material
  font: false
  features: [navigation.sections]
use_directory_urls: false
extra_css: [manual.css]
hooks: [tools/manual.py]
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
            extensions: [tools/manual.py:GroupedParameters]
            docstring_style: numpy
            docstring_options: {warn_unknown_params: false, warnings: false}
            docstring_section_style: list
            show_root_heading: true
            separate_signature: true
            show_source: false
            show_bases: false
            members: false
nav:
  - Which call: index.md
  - gallery.md
  - course.md
  - Your data:
      - data.md
      - noise.md
      - seasons.md
      - pictures.md
      - groups.md
      - curves.md
      - files.md
      - large-data.md
  - Your answer:
      - findings.md
      - report.md
      - result.md
      - pymc.md
  - Models:
      - default.md
      - models/index.md
      - models/stack.md
      - models/trend.md
      - models/structural.md
      - models/patches.md
      - models/warp.md
      - models/crp.md
      - models/complex-mixture.md
      - models/caravan.md
      - models/spike-slab.md
      - models/self-consistent.md
      - models/baselines.md
  - Evidence:
      - yardstick.md
      - reproduction.md
      - benchmarks.md
  - Reference:
      - api.md
      - architecture.md

site_name: ATSCV
site_dir: build/site
strict: true
use_directory_urls: false  # so that the site also opens from a disk
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: readthedocs
  highlightjs: false  # it would be fetched from another site
  titles_only: true
extra_css: [site.css]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_source: false

markdown_extensions:
  - attr_list
  - pymdownx.highlight: { noclasses: true }
  - pymdownx.superfences

nav:
  - index.md
  - tutorial.md
  - Guides:
      - guides/controller.md
      - guides/fmu.md
      - guides/policy.md
      - guides/simulator.md
      - guides/simulator-example.md
      - guides/openscenario.md
      - guides/traffic.md
      - guides/sumo-network.md
      - guides/r157.md
      - guides/measured-traffic.md
      - guides/crashes.md
      - guides/gate.md
      - guides/safety-case.md
      - guides/long-runs.md
      - guides/plugins.md
  - Reference:
      - reference/cli.md
      - reference/python.md
      - reference/av.md
      - reference/scenarios.md
      - reference/sumo.md
      - reference/run-format.md
      - reference/glossary.md
      - architecture.md
  - Methods:
      - methods/index.md
      - methods/adaptive.md
      - methods/nade-and-atscv.md
      - methods/guaranteed.md
      - methods/paper.md
      - benchmarks.md

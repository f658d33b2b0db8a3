site_name: pwhkit
site_description: Nonlinear dynamic models from a measured input and output
use_directory_urls: false  # so that the built site also opens from a folder

theme:
  name: material
  font: false  # no request to another server
  features: [content.code.copy, navigation.footer, navigation.prune]

extra_css: [site.css]

nav:
  - Home: index.md
  - Tutorials:
      - tutorials/lab-record.md
      - tutorials/initializer.md
      - tutorials/predistorter.md
  - From experiment to code:
      - experiment.md
      - reading.md
      - identify.md
      - flaws.md
      - trust.md
      - inversion.md
      - exporting.md
  - Model families:
      - method.md
      - state-space.md
      - baseband.md
      - channels.md
      - models.md
  - Your own algorithms:
      - choosing.md
      - writing-plugins.md
      - studies.md
  - Reference:
      - cli.md
      - api.md
      - formats.md
      - benchmarks.md
      - architecture.md

hooks:
  - scripts/site_reference.py
  - scripts/site_sources.py

not_in_nav: /repository/

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # GitHub's anchors

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., plugins]
          options:
            docstring_style: null  # the docstrings are plain Markdown
            filters: ["!^_", "!^model_config$"]
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_if_no_docstring: true
            show_root_full_path: false
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

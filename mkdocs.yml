site_name: csimage
site_description: Compressed-sensing reconstruction for images and MRI
site_dir: build/manual
strict: true
use_directory_urls: false  # so that the pages open from the disk too
exclude_docs: "*.py*"

nav:
  - Home: index.md
  - Learn:
      - tutorial.md
      - bart-and-sigpy.md
  - Use:
      - command.md
      - window.md
      - api.md
      - batch.md
  - Files:
      - files.md
      - raw.md
      - pictures.md
  - Methods:
      - auto.md
      - mathematics.md
      - off-grid.md
      - series.md
      - trust.md
  - Beyond imaging:
      - sparse.md
      - reduction.md
  - reference.md
  - benchmarks.md
  - architecture.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer]

markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      # The anchors that a Git host makes, so that a link works in both places.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

hooks: [docs/hooks.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            extensions: [docs/hooks.py]
            filters: ["!^_"]
            group_by_category: false
            heading_level: 2
            members_order: source
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false

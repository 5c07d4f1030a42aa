# The manual as a site: pip install ".[docs]", then `mkdocs serve` or `mkdocs build`.
site_name: sparsescan
site_description: Compressed-sensing imaging in Python
site_dir: build/site
strict: true
use_directory_urls: false
exclude_docs: /tools/
not_in_nav: /examples/
hooks: [docs/tools/pages.py]
watch: [README.md, examples]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # or the theme fetches fonts from another server
  icon:
    logo: material/checkerboard
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: blue grey
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: blue grey
extra_css: [site.css]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}  # anchors as on a git host

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [acquisition, devices, reconstruction]
            filters: ["!^_"]
            members_order: source
            separate_signature: true
            show_if_no_docstring: true
            show_root_heading: true
            show_signature_annotations: true
            show_source: false

nav:
  - Home: index.md
  - Tutorials:
      - tutorial-camera.md
      - tutorial-mri.md
      - tutorial-ci.md
  - Help:
      - troubleshooting.md
      - checks.md
      - glossary.md
  - Acquiring:
      - acquiring.md
      - sampling.md
      - planning.md
      - simulators.md
      - sequences.md
  - Hardware:
      - hardware.md
      - drivers.md
      - protocol.md
      - testing.md
  - Reconstructing:
      - reconstructing.md
      - series.md
      - batches.md
      - service.md
  - Files:
      - formats.md
      - formats-mri.md
      - formats-camera.md
      - scan-format.md
  - Reference:
      - config.md
      - api.md
      - reference.md
      - theory.md
  - The project:
      - benchmarks.md
      - recordings.md
      - architecture.md

# From the checkout, with the docs extra: mkdocs serve --config-file docs/site/mkdocs.yml
site_name: cdsql
docs_dir: ..
site_dir: ../../build/site
exclude_docs: site/
use_directory_urls: false
hooks: [hooks.py]
theme:
  name: material
  font: false
  features: [navigation.sections, content.code.copy]
plugins: [search]
markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true } }]
validation:
  omitted_files: warn
  anchors: warn
not_in_nav: examples/
nav:
  - index.md
  - tutorial.md
  - How-to guides:
      - getting-started.md
      - recipes.md
      - market-data.md
      - importing.md
      - books.md
      - own-instruments.md
      - backtest.md
      - embedding.md
      - moving.md
      - upgrading.md
  - Explanations:
      - index-options.md
      - single-names.md
      - recovery.md
      - baskets.md
      - volatility.md
      - greeks.md
      - life-cycle.md
      - pnl.md
      - architecture.md
  - Reference:
      - glossary.md
      - conventions.md
      - commands.md
      - file-formats.md
      - api.md
      - api/cdsql.md
      - api/cdsql.files.md
      - api/cdsql.plots.md
      - validation.md
      - performance.md
      - paper.md

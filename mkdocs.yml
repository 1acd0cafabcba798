site_name: resample
site_description: Error bars and p-values in plain SQL, for DuckDB
site_dir: build/site
# Links name .html files, so that the pages can be read without a server. The search needs one.
use_directory_urls: false

theme:
  name: material
  # The reader's own fonts, so that a page fetches nothing from another host.
  font: false
  features: [content.code.copy, navigation.sections, navigation.footer, search.highlight]

hooks: [tools/site_pages.py]
watch: [README.md, CHANGELOG.md]

markdown_extensions:
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true}

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

not_in_nav: /files/

nav:
  - Start here:
      - Overview: index.md
      - install.md
      - calls.md
  - Guides:
      - An experiment: experiments.md
      - evaluation.md
      - surveys.md
      - latency.md
      - retention.md
      - series.md
      - difference-in-differences.md
      - dashboards.md
      - sketches.md
      - Any statistic: any-statistic.md
  - Reference:
      - functions.md
      - statistics.md
      - checks.md
      - notes.md
      - reports.md
      - readouts.md
      - models.md
      - choosing.md
      - methods.md
      - clients.md
      - limits.md
  - Evidence:
      - validation.md
      - performance.md
      - developers/platforms.md
  - The project:
      - developers/architecture.md
      - developers/sketch-format.md
      - developers/publishing.md
      - changelog.md

site_name: dan-pipeline
theme:
  name: readthedocs
  highlightjs: false  # It would be loaded from another site.
exclude_docs: scripts/
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
extra_css: [tables.css]
nav:
  - Start: index.md
  - Tutorials:
      - tutorials/crops.md
      - tutorials/photographs.md
  - Guides:
      - guides/data.md
      - guides/review.md
      - guides/labels.md
      - guides/pretrained.md
      - guides/teaching.md
      - guides/fields.md
      - guides/lines.md
      - guides/gpus.md
      - guides/failures.md
      - guides/evaluation.md
      - guides/registry.md
      - guides/sweeps.md
      - guides/reading.md
      - guides/pages.md
      - guides/deploy.md
  - Explanation:
      - explanation/how-it-works.md
      - explanation/pipeline.md
      - explanation/validation.md
      - explanation/decoding.md
      - explanation/starter.md
  - Reference:
      - reference/commands.md
      - reference/formats.md
      - reference/files.md
      - reference/papers.md
      - reference/benchmarks.md
  - Contributing:
      - development.md

site_name: cio-gym
site_description: A proving ground for contextual inverse optimization
copyright: The cio-gym authors. MIT licence.
use_directory_urls: false
hooks: [docs/mkdocs_hooks.py]
extra_css: [site.css]
watch: [README.md, agents, benchmarks, cio_gym, examples]

# Paths are from the repository's root. The hooks add the reference, and each environment's page.
nav:
  - Home: README.md
  - Rank or break an agent:
      - "Tutorial: rank an agent": docs/tutorials/agent.md
      - "Tutorial: break one": docs/tutorials/worst-case.md
      - agents/README.md
      - docs/agents.md
      - docs/leaderboard.md
      - docs/bench.md
      - docs/worst-case.md
      - docs/language-models.md
  - Train a policy:
      - "Tutorial": docs/tutorials/policy.md
      - docs/rl.md
  - Fit past choices:
      - "Tutorial": docs/tutorials/decisions.md
      - docs/choice-tables.md
      - docs/routes.md
      - docs/offline.md
  - Deploy a learner:
      - "Tutorial": docs/tutorials/planner.md
      - docs/learner.md
      - docs/models.md
  - The gym:
      - docs/protocol.md
      - docs/environments.md
      - docs/custom-problems.md
  - The project:
      - docs/performance.md
      - docs/paper.md
      - benchmarks/README.md
      - docs/architecture.md
      - CONTRIBUTING.md
      - CHANGELOG.md

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false  # Or every page would fetch one from Google.
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
    - media: "(prefers-color-scheme: dark)"
      scheme: slate

markdown_extensions:
  - pymdownx.highlight:
      pygments_lang_class: true
  - pymdownx.superfences
  - toc:
      permalink: true
      # The anchors of a repository's page, so that one link serves both.
      slugify: !!python/object/apply:pymdownx.slugs.slugify {kwds: {case: lower}}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [., agents]
          options:
            docstring_section_style: list
            # Arguments that go together share a line, and others are described where they lead.
            docstring_options: {warn_unknown_params: false, warn_missing_types: false}
            extensions: ["docs/mkdocs_hooks.py:HidePrivateConstructors"]
            filters: ["!^_"]
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_toc_entry: false
            show_source: false

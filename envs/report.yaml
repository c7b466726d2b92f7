# Written by tests/generated.py, from the lock and from what these scripts import:
# compare_envelopes.py, docs_figures.py, overview.py, page.py
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - jinja2==3.1.6
      - markupsafe==3.0.4

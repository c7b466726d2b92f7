# Written by tests/generated.py, from the lock and from what these scripts import:
# verdict_figures.py
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - corner==2.3.0
      - healpy==1.20.1
      - matplotlib==3.11.2
      - numpy==2.4.6
      - pandas==3.1.2
      - pyarrow==26.0.1
      - pydantic==2.14.4

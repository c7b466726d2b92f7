# Written by tests/generated.py, from the lock and from what these scripts import:
# template.py
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - scikit-sparse=0.4.16 # for enterprise; it has no wheel
  - pip
  - pip:
      - arviz-stats==0.8.0
      - enterprise-pulsar==3.5.0
      - ephem==4.2.1
      - llvmlite==0.50.0
      - nestle==0.2.1
      - numba==0.68.1
      - numpy==2.4.6
      - pandas==3.1.2
      - platformdirs==4.16.0
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pyyaml==6.0.5
      - scipy==1.17.1
      - six==1.17.0
      - tqdm==4.70.2

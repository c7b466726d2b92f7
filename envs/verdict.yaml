# Written by tests/generated.py, from the lock and from what these scripts import:
# verdict.py
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - scikit-sparse=0.4.16 # for enterprise; it has no wheel
  - pip
  - pip:
      - enterprise-pulsar==3.5.0
      - ephem==4.2.1
      - healpy==1.20.1
      - llvmlite==0.50.0
      - numba==0.68.1
      - numpy==2.4.6
      - pandas==3.1.2
      - platformdirs==4.16.0
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pyyaml==6.0.5
      - scipy==1.17.1
      - six==1.17.0

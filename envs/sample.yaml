# Written by tests/generated.py, from the lock and from what these scripts import:
# leave_one_out.py, sample.py, summarise.py
channels: [conda-forge, nodefaults]
dependencies:
  - python=3.11
  - pip
  - pip:
      - arviz-stats==0.8.0
      - llvmlite==0.50.0
      - numba==0.68.1
      - numpy==2.4.6
      - pandas==3.1.2
      - platformdirs==4.16.0
      - ptmcmcsampler==2.1.4
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - scipy==1.17.1
      - tqdm==4.70.2

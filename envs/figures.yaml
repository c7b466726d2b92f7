# Written by tests/generated.py, from the lock and from what these scripts import:
# check_figure.py, limits_figure.py, verdict_figures.py
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - astropy==8.0.3
      - astropy-iers-data==0.2026.12.14.0.39.43
      - contourpy==1.3.3
      - cycler==0.12.1
      - fonttools==4.69.1
      - healpy==1.20.1
      - kiwisolver==1.5.1
      - matplotlib==3.11.2
      - numpy==2.4.6
      - packaging==25.0
      - pandas==3.1.2
      - pillow==13.0.0
      - pyarrow==26.0.1
      - pyerfa==2.0.1.5
      - pyparsing==3.3.4
      - python-dateutil==4.0.0
      - pyyaml==6.0.5
      - tzdata==2026.6

# Written by tests/generated.py, from the lock and from what these scripts import:
# releases.py
channels: [conda-forge]
dependencies:
  - python=3.11
  - pip
  - pip:
      - annotated-types==0.8.0
      - contourpy==1.3.3
      - cycler==0.12.1
      - fonttools==4.69.1
      - kiwisolver==1.5.1
      - matplotlib==3.11.2
      - numpy==2.4.6
      - packaging==25.0
      - pandas==3.1.2
      - pillow==13.0.0
      - pyarrow==26.0.1
      - pydantic==2.14.4
      - pydantic-core==2.50.5
      - pyparsing==3.3.4
      - python-dateutil==4.0.0
      - pyyaml==6.0.5
      - scipy==1.17.1
      - typing-extensions==4.16.0
      - typing-inspection==0.4.5
      - tzdata==2026.6

# All of agnostic-pta in one conda environment, with no compiler and no root. In a clone:
#   conda env create --file environment.yml
name: agnostic-pta
channels: [conda-forge]
dependencies:
  - python=3.11
  - scikit-sparse=0.4.16 # for enterprise; it has no wheel
  - tempo2
  - pip
  - pip:
      - --constraint requirements.lock
      - --editable .[pint,slurm]

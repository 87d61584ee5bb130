# conda env create --file envs/rankscan.yaml && conda activate rankscan && pip install --no-deps .
name: rankscan
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - jinja2>=3.1
  - jsonschema>=4.18
  - markupsafe>=2.1
  - matplotlib-base>=3.8
  - msgspec>=0.19
  - numba>=0.60
  - numpy>=2.0
  - pandas>=2.2
  - pyyaml>=6.0
  - scipy>=1.13
  - pip
  - pip:
      - deflate>=0.7
      - pybedtools>=0.12
      - pysam>=0.23
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-slurm>=2.8

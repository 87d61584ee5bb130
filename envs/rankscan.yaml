# conda env create --file envs/rankscan.yaml && conda activate rankscan && pip install --no-deps .
name: rankscan
channels:
  - conda-forge
dependencies:
  - python>=3.11
  - jinja2>=3.1
  - jsonschema>=4.18
  - markupsafe>=2.1
  - matplotlib-base>=3.8.4
  - msgspec>=0.19
  - numba>=0.64
  - numpy>=2.4.5
  - pandas>=2.3.3
  - pyyaml>=6.0.3
  - scipy>=1.15
  - pip
  - pip:
      - bioframe>=0.8,<0.9
      - deflate>=0.8
      - pysam>=0.24
      - snakemake>=9.27,<10
      - snakemake-executor-plugin-slurm>=2.8,<2.9

usage:
  mandatory-flags:
    desc: The rules import rankscan, so install it beside Snakemake first, with `pip install .` in a clone.
  software-stack-deployment:
    conda: true
    singularity: false
    singularity+conda: false
  report: false

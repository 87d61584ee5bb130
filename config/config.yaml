# Settings for plain `snakemake --cores N`. config/README.md explains each key.
samples: config/samples.tsv
out: results
reference: null
exclude: null
genes: null
targets: null
snvs: null
sex: null
par: null
assembly: null
reads: null
bin_size: null
# Each preset has its own defaults, and a key that is set here overrides them. So set only what you
# mean to change.
# preset: default
# alpha: 0.05
# ploidy: 2
# panel: auto
# seed: 0

# For `snakemake --cores N study`: see docs/paper.md. Without reads or fetch, chr19 runs on a
# simulated stand-in.
study:
  quick: false
  reads: null
  fetch: false
  url: https://ftp.sra.ebi.ac.uk/vol1/run/ERR398/ERR3989410/NA19240.final.cram
  checksum: null
  reference: null

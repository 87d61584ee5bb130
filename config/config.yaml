# Settings for plain `snakemake --cores N`. config/README.md explains each key.
samples: config/samples.tsv
out: results
reference: null
exclude: null
genes: null
preset: default
alpha: 0.05
ploidy: 2
bin_size: null
panel: auto
seed: 0

# The published recipe: snakemake --cores N --configfile config/presets/paper.yaml
preset: paper
alpha: 0.05
bin_size: null

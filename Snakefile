configfile: "config/config.yaml"


include: "workflow/Snakefile"


rule default:
    default_target: True
    localrule: True
    input:
        rules.all.input,


rule simulate_example:
    """The simulated reads that config/samples.tsv names, so that a fresh checkout has something to run on."""
    output:
        multiext(os.path.abspath("results/simulated/demo"), ".bam", ".truth.bed", ".fa"),
    log:
        "results/simulated/simulate.log",
    threads: 2
    resources:
        mem_mb=600,
        runtime=5,
    params:
        folder=subpath(output[0], parent=True),
    conda:
        ENVIRONMENT
    shell:
        '"$RANKSCAN_PYTHON" -P -m rankscan simulate --out {params.folder:q} --cores {threads} >{log:q} 2>&1'

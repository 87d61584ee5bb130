rule count_alleles:
    """From the sample's column of a VCF file; failing that, from its reads."""
    input:
        plan.snvs,
        plan.reads,
        plan.cram_reference,
    output:
        each.alleles,
    log:
        each.log("count_alleles"),
    threads: plan.reading_threads
    resources:
        mem_mb=plan.memory("count_alleles"),
        runtime=plan.minutes("count_alleles"),
    params:
        job=plan.job("count_alleles", "name", "path", "lanes", "cram_reference", "snvs", "snv_column"),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule loh:
    """Only samples with SNVs have this table, so it is no output of the rule that calls them."""
    localrule: True
    input:
        each.calls,
    output:
        each.result("loh.bed"),
    log:
        each.log("loh"),
    threads: 1
    resources:
        mem_mb=plan.memory("loh"),
        runtime=plan.minutes("loh"),
    params:
        job=plan.job("loh"),
    conda:
        ENVIRONMENT
    shell:
        STEP

rule summarise_reference:
    """GC, gaps and checksums of the FASTA, once for all samples."""
    localrule: True
    input:
        plan.given("reference"),
    output:
        plan.files.reference,
    log:
        plan.files.log("summarise_reference"),
    threads: 1
    resources:
        mem_mb=plan.memory("summarise_reference"),
        runtime=plan.minutes("summarise_reference"),
    params:
        job=plan.job("summarise_reference", "reference"),
    shell:
        STEP


rule extend_reads:
    """The only pass over the input: extended reads, fragment counts and junction evidence."""
    input:
        plan.reads,
        plan.cram_reference,
    output:
        each.coverage,
    log:
        each.log("extend_reads"),
    group:
        "read"
    threads: plan.reading_threads
    resources:
        mem_mb=plan.memory("extend_reads"),
        runtime=plan.minutes("extend_reads"),
    params:
        job=plan.job("extend_reads", "path", "column", "cram_reference", "cell"),
    shell:
        STEP


rule bin_depth:
    """Bins, masks, ploidy and GC; in the paper preset, sums of 200 positions."""
    input:
        each.coverage,
        plan.reference,
        plan.given("exclude"),
        plan.given("par"),
    output:
        each.bins,
    log:
        each.log("bin_depth"),
    group:
        "read"
    threads: 1
    resources:
        mem_mb=plan.memory("bin_depth"),
        runtime=plan.minutes("bin_depth"),
    params:
        job=plan.job("bin_depth", "preset", "reference", "exclude", "ploidy", "sex", "par", "bin_size"),
    shell:
        STEP


rule panel:
    """The waves and bad bins that the samples share."""
    input:
        plan.for_all(each.bins),
    output:
        plan.files.panel,
    log:
        plan.files.log("panel"),
    threads: 1
    resources:
        mem_mb=plan.memory("panel"),
        runtime=plan.minutes("panel"),
    params:
        job=plan.job("panel", "folders"),
    shell:
        STEP

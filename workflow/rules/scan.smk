rule calibrate:
    """The null distribution for this number of bins, from the cache if it is there."""
    input:
        each.bins,
    output:
        each.null,
    log:
        each.log("calibrate"),
    group:
        "call"
    threads: plan.calibration_threads
    resources:
        mem_mb=plan.memory("calibrate"),
        runtime=plan.minutes("calibrate"),
    params:
        job=plan.job("calibrate", "preset"),
    shell:
        STEP


rule rank_scan:
    """Rank, scan, and keep the strongest of overlapping intervals."""
    input:
        each.bins,
        each.null,
        each.coverage,
        plan.panel,
    output:
        each.profile,
        each.findings,
    log:
        each.log("rank_scan"),
    group:
        "call"
    threads: 1
    resources:
        mem_mb=plan.memory("rank_scan"),
        runtime=plan.minutes("rank_scan"),
    params:
        job=plan.job("rank_scan", "preset", "alpha", "seed", "panel_file"),
    shell:
        STEP


rule rsi:
    """The baseline method of Cai, Jeng and Li (2012)."""
    input:
        each.coverage,
        each.bins,
    output:
        each.result("rsi.bed"),
    log:
        each.log("rsi"),
    group:
        "call"
    threads: 1
    resources:
        mem_mb=plan.memory("rsi"),
        runtime=plan.minutes("rsi"),
    params:
        job=plan.job("rsi", "preset"),
    shell:
        STEP


rule index_genes:
    """The genes of a BED, GFF3 or GTF file, read once for all samples. The job's stamp notices a changed file."""
    localrule: True
    output:
        plan.files.genes,
    log:
        plan.files.log("index_genes"),
    threads: 1
    resources:
        mem_mb=plan.memory("index_genes"),
        runtime=plan.minutes("index_genes"),
    params:
        job=plan.job("index_genes", "genes"),
    shell:
        STEP


rule merge_calls:
    """Merge contiguous segments into calls, with edges and copy numbers."""
    input:
        each.profile,
        each.findings,
        each.coverage,
        plan.reference,
        [plan.files.genes] if plan.settings.genes else [],
    output:
        each.calls,
        each.result("cnv.bed"),
        each.result("cnv.vcf.gz"),
        each.result("cnv.vcf.gz.csi"),
        plan.preset_tables,
    log:
        each.log("merge_calls"),
    group:
        "call"
    threads: 1
    resources:
        mem_mb=plan.memory("merge_calls"),
        runtime=plan.minutes("merge_calls"),
    params:
        job=plan.job("merge_calls", "name", "preset", "alpha", "reference", "genes"),
    shell:
        STEP

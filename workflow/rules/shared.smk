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
    conda:
        ENVIRONMENT
    shell:
        STEP


rule index_genes:
    """The genes of a BED, GFF3 or GTF file, read once for all samples."""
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
    conda:
        ENVIRONMENT
    shell:
        STEP


rule cohort:
    """Merge calls into sites, and genotype every sample at each."""
    input:
        plan.for_all(each.calls, each.final_bins),
        plan.reference,
    output:
        plan.files.cohort,
        f"{plan.files.cohort}.csi",
    log:
        plan.files.log("cohort"),
    threads: 1
    resources:
        mem_mb=plan.memory("cohort"),
        runtime=plan.minutes("cohort"),
    params:
        job=plan.job("cohort", "folders", "reference"),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule summarise_run:
    """Every sample's verdict and the run's warnings. Results of earlier runs are set aside."""
    localrule: True
    input:
        plan.for_all(each.calls),
    output:
        plan.files.sample_table,
        plan.files.warnings,
    log:
        plan.files.log("summarise_run"),
    threads: 1
    resources:
        mem_mb=plan.memory("summarise_run"),
        runtime=plan.minutes("summarise_run"),
    params:
        job=plan.job(
            "summarise_run",
            "preset", "folders", "folders_with_snvs", "failed",
            "run_warnings", "panel_file", "inputs_in_out", "genes",
        ),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule report:
    """One page to look at."""
    input:
        plan.for_all(each.calls, each.article),
        plan.files.warnings,
    output:
        plan.files.report,
    log:
        plan.files.log("report"),
    threads: 1
    resources:
        mem_mb=plan.memory("report"),
        runtime=plan.minutes("report"),
    params:
        job=plan.job("report", "folders", "preset", "failed"),
    conda:
        ENVIRONMENT
    shell:
        STEP

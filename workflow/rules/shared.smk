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
    conda:
        ENVIRONMENT
    shell:
        STEP


rule cohort:
    """Merge calls into sites, and genotype every sample at each."""
    input:
        plan.for_all(each.calls, each.profile),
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


rule report:
    """One page to look at."""
    input:
        plan.for_all(each.calls, each.page),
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

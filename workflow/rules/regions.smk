rule count_regions:
    """The only pass over an input. A table's samples are all counted with the first of them."""
    input:
        plan.reads,
        plan.reference,
        plan.given("targets"),
    output:
        each.counts,
    log:
        each.log("count_regions"),
    threads: plan.reading_threads
    resources:
        mem_mb=plan.memory("count_regions"),
        runtime=plan.minutes("count_regions"),
    params:
        job=plan.job(
            "count_regions",
            "preset", "path", "lanes", "off_target", "reference", "targets", "bin_size",
        ),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule batch_panel:
    """What the controls lead one to expect, and how often they alarm."""
    input:
        plan.inputs_of_panel,
        plan.reference,
        plan.given("exclude"),
        plan.given("par"),
    output:
        plan.files.panel,
    log:
        plan.files.log("batch_panel"),
    threads: 1
    resources:
        mem_mb=plan.memory("batch_panel"),
        runtime=plan.minutes("batch_panel"),
    params:
        job=plan.job(
            "batch_panel",
            "preset", "controls", "reference", "exclude", "ploidy", "par", "assembly",
        ),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule call_regions:
    """One exome or tumour, from its counts to its tables and page.

    That is one job, since each of its steps takes less time than a job takes to start.
    """
    input:
        plan.counts_of_pair,
        plan.annotations,
        plan.panel,
        plan.reference,
        plan.genes,
        plan.given("exclude"),
        plan.given("par"),
    output:
        each.final_bins,
        each.calls,
        plan.sample_tables(),
        each.page,
        each.article,
    log:
        each.log("call_regions"),
    threads: 1
    resources:
        mem_mb=plan.memory("call_regions"),
        runtime=plan.minutes("call_regions"),
    params:
        job=plan.job(
            "call_regions",
            "name", "path", "column", "counted_with", "sex", "snvs", "role", "is_normal",
            "normal", "normals", "purity", "tumour_ploidy", "father", "mother", "parents",
            "settings", "panel_file",
        ),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule tumour_cohort:
    """The tumours' segments and genes, for GISTIC and cBioPortal."""
    localrule: True
    input:
        plan.for_all(each.calls, each.result("genes.tsv")),
    output:
        plan.files.of_tumours,
    log:
        plan.files.log("tumour_cohort"),
    threads: 1
    resources:
        mem_mb=plan.memory("tumour_cohort"),
        runtime=plan.minutes("tumour_cohort"),
    params:
        job=plan.job("tumour_cohort", "folders_of_tumours"),
    conda:
        ENVIRONMENT
    shell:
        STEP


# Targets for the results of 16 samples each, under the names that their jobs had in 0.2.0.
for batch_name, batch_results in plan.batches().items():

    rule:
        name:
            batch_name
        localrule: True
        input:
            batch_results,

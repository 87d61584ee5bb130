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
        job=plan.job("count_regions", "preset", "path", "lanes", "reference", "targets", "bin_size"),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule batch_panel:
    """What the references lead one to expect, and how often they alarm."""
    input:
        plan.counts_of(plan.references),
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
        job=plan.job("batch_panel", "preset", "exclude", "ploidy", "sex", "par", batch=plan.references),
    conda:
        ENVIRONMENT
    shell:
        STEP


for batch_name, batch in plan.batches().items():

    rule:
        name:
            batch_name
        input:
            plan.counts_of(batch),
            plan.alleles_of(batch),
            plan.panel,
            plan.reference,
            plan.given("exclude"),
            plan.given("par"),
            [plan.files.genes] if plan.settings.genes else [],
        output:
            plan.results_of(batch),
        log:
            plan.files.log(batch_name),
        threads: 1
        resources:
            mem_mb=plan.memory("call_batch"),
            runtime=plan.minutes("call_batch"),
        params:
            job=plan.job("call_batch", "settings", "panel_file", batch=batch, rule=batch_name),
        conda:
            ENVIRONMENT
        shell:
            STEP

rule plot_histograms:
    """Read depth of the selected segments, rank scan beside RSI; also the sample's page, tracks and summary."""
    input:
        each.calls,
        each.profile,
        each.findings,
        each.result("rsi.bed"),
    output:
        each.views,
    log:
        each.log("plot_histograms"),
    group:
        "call"
    threads: 1
    resources:
        mem_mb=plan.memory("plot_histograms"),
        runtime=plan.minutes("plot_histograms"),
    params:
        job=plan.job("plot_histograms", "settings"),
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
        job=plan.job("report", "folders", "preset"),
    shell:
        STEP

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
        job=plan.job("extend_reads", "path", "lanes", "column", "cram_reference", "cell"),
    conda:
        ENVIRONMENT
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
        job=plan.job(
            "bin_depth",
            "preset", "reference", "exclude", "ploidy", "sex", "par", "bin_size", "assembly", "reads",
        ),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule panel:
    """The waves and bad bins that the samples share."""
    input:
        plan.inputs_of_panel,
    output:
        plan.files.panel,
    log:
        plan.files.log("panel"),
    threads: 1
    resources:
        mem_mb=plan.memory("panel"),
        runtime=plan.minutes("panel"),
    params:
        job=plan.job("panel", "preset", "controls"),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule calibrate:
    """The null distribution for this number of bins, from the cache if it is there."""
    input:
        each.bins,
    output:
        each.null,
    log:
        each.log("calibrate"),
    group:
        plan.calling_group
    threads: plan.calibration_threads
    resources:
        mem_mb=plan.memory("calibrate"),
        runtime=plan.minutes("calibrate"),
    params:
        job=plan.job("calibrate", "preset"),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule rank_scan:
    """Rank, scan, keep the strongest of overlapping intervals, and place their breakpoints."""
    input:
        each.bins,
        each.null,
        each.coverage,
        plan.panel,
    output:
        each.final_bins,
        each.scan_hits,
        each.detected,
    log:
        each.log("rank_scan"),
    group:
        plan.calling_group
    threads: 1
    resources:
        mem_mb=plan.memory("rank_scan"),
        runtime=plan.minutes("rank_scan"),
    params:
        job=plan.job("rank_scan", "name", "preset", "alpha", "seed", "panel_file"),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule merge_calls:
    """Resolve overlaps, add genes, alleles and inheritance, and write the sample's tables."""
    input:
        each.detected,
        each.final_bins,
        each.scan_hits,
        plan.annotations,
        plan.reference,
        plan.genes,
    output:
        each.calls,
        plan.sample_tables(),
    log:
        each.log("merge_calls"),
    group:
        plan.calling_group
    threads: 1
    resources:
        mem_mb=plan.memory("merge_calls"),
        runtime=plan.minutes("merge_calls"),
    params:
        job=plan.job(
            "merge_calls",
            "name", "snvs", "father", "mother", "parents",
            "preset", "alpha", "reference", "genes",
        ),
    conda:
        ENVIRONMENT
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
        plan.calling_group
    threads: 1
    resources:
        mem_mb=plan.memory("rsi"),
        runtime=plan.minutes("rsi"),
    params:
        job=plan.job("rsi", "preset"),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule plot_histograms:
    """Read depth of the selected segments, rank scan beside RSI."""
    input:
        each.calls,
        each.result("rsi.bed"),
    output:
        each.result("histogram.png"),
    log:
        each.log("plot_histograms"),
    group:
        plan.calling_group
    threads: 1
    resources:
        mem_mb=plan.memory("plot_histograms"),
        runtime=plan.minutes("plot_histograms"),
    params:
        job=plan.job("plot_histograms", "preset"),
    conda:
        ENVIRONMENT
    shell:
        STEP


rule sample_report:
    """The sample's own page."""
    input:
        each.calls,
        each.final_bins,
        each.scan_hits,
        each.result("rsi.bed"),
        plan.genes,
    output:
        each.page,
        each.article,
    log:
        each.log("sample_report"),
    group:
        plan.calling_group
    threads: 1
    resources:
        mem_mb=plan.memory("sample_report"),
        runtime=plan.minutes("sample_report"),
    params:
        job=plan.job("sample_report", "settings"),
    conda:
        ENVIRONMENT
    shell:
        STEP

from rankscan.study._command import words_from_config

STUDY = plan.files.out / "study"
RUN_STUDY = '"$RANKSCAN_PYTHON" -P -m rankscan study {params.words:q} --out {params.out:q} --cores {threads} >{log:q} 2>&1'


rule study:
    """All of the paper's experiments."""
    localrule: True
    input:
        [STUDY / f"{name}.tsv" for name in ("power", "detection", "identification", "chr19")],


rule study_power:
    output:
        STUDY / "power.tsv",
        STUDY / "power.png",
    log:
        STUDY / "logs" / "power.log",
    threads: 2
    resources:
        mem_mb=1000,
        runtime=30,
    params:
        words=words_from_config("power", plan.settings),
        out=subpath(output[0], parent=True),
    conda:
        ENVIRONMENT
    shell:
        RUN_STUDY


use rule study_power as study_detection with:
    output:
        STUDY / "detection.tsv",
        STUDY / "detection.png",
    log:
        STUDY / "logs" / "detection.log",
    params:
        words=words_from_config("detection", plan.settings),
        out=subpath(output[0], parent=True),


use rule study_power as study_identification with:
    output:
        STUDY / "identification.tsv",
        STUDY / "identification.png",
    log:
        STUDY / "logs" / "identification.log",
    params:
        words=words_from_config("identification", plan.settings),
        out=subpath(output[0], parent=True),


use rule study_power as study_chr19 with:
    input:
        plan.settings.study and plan.settings.study.reads or [],
    output:
        STUDY / "chr19.tsv",
        STUDY / "chr19.png",
        STUDY / "chr19.segments.tsv",
    log:
        STUDY / "logs" / "chr19.log",
    resources:
        mem_mb=2000,
        runtime=120,
    params:
        words=words_from_config("chr19", plan.settings),
        out=subpath(output[0], parent=True),

rule summarise:
    """One experiment's performance measures and population values."""
    input:
        shards=lambda wildcards: plan.shards(wildcards.experiment),
        ticket=plan.state / "summarise_{experiment}.ticket",
    output:
        results / "summaries/{experiment}.csv",
    log:
        results / "logs/summarise/{experiment}.log",
    priority: 1
    conda:
        "../../environment.yml"
    resources:
        mem_mb=per_attempt(plan.reading_megabytes),
        runtime=per_attempt(plan.reading_minutes),
    shell:
        "job summarise {wildcards.experiment} 2>&1 | tee -- {log:q}"


for experiment, study in plan.studies.items():

    rule:
        """One experiment's table and figure."""
        name:
            f"render_{experiment}"
        input:
            summary=plan.files(experiment)["summary"],
            ticket=plan.render(study).ticket,
        output:
            **plan.render(study).outputs,
        log:
            results / "logs" / "render" / f"{experiment}.log",
        priority: 1
        conda:
            "../../environment.yml"
        resources:
            mem_mb=per_attempt(partial(plan.reading_megabytes, experiment)),
            runtime=per_attempt(partial(plan.reading_minutes, experiment)),
        params:
            experiment=[experiment],
        shell:
            "job render {params.experiment} 2>&1 | tee -- {log:q}"


rule report:
    """summary.csv, the comparison with the paper, the report and the manifest."""
    input:
        products=lambda wildcards: plan.products(*reported(wildcards)),
        ticket=lambda wildcards: plan.report_ticket(reported(wildcards)),
    output:
        **report_files,
    log:
        results / "logs/report.log",
    localrule: True
    conda:
        "../../environment.yml"
    params:
        experiments=reported,
    shell:
        "job report {params.experiments} 2>&1 | tee -- {log:q}"

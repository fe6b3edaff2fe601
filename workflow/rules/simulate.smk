rule simulate:
    """A range of replications, of the cells that share one set of draws."""
    output:
        results / "shards/{experiment}/{shard}.parquet",
    log:
        results / "logs/simulate/{experiment}/{shard}.log",
    wildcard_constraints:
        shard=plan.shard_pattern,
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=per_attempt(plan.simulation_megabytes),
        runtime=per_attempt(plan.simulation_minutes),
    params:
        work=lambda wildcards: plan.simulation_arguments(*wildcards),
    shell:
        "job simulate {wildcards.experiment} {output:q} {params.work} 2>&1 | tee -- {log:q}"

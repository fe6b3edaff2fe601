from snakemake.utils import min_version

min_version("9.27")


# Reads config.yaml, checks it, and plans the shards.
include: "workflow/rules/common.smk"
include: "workflow/rules/simulate.smk"
include: "workflow/rules/report.smk"


rule all:
    """The paper's five experiments and the report."""
    default_target: True
    input:
        everything,


rule extensions:
    """The same, with the experiments that the paper lacks."""
    input:
        everything,


for experiment in plan.config["experiments"]:

    rule:
        name:
            experiment
        input:
            lambda wildcards, name=experiment: or_exit(plan.products, name),

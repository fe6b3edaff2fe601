import sys
from functools import partial
from pathlib import Path

# In a checkout, the source beside the Snakefile is the source that runs.
top = Path(workflow.basedir)
if (top / "src" / "latentgroups").is_dir():
    sys.path.insert(0, str(top / "src"))

from latentgroups import InputError
from latentgroups.pipeline.plan import Plan


def or_exit(function, *args, **kwargs):
    try:
        return function(*args, **kwargs)
    except InputError as error:
        sys.exit(f"latentgroups: {error}")


# Not `configfile:`, because Snakemake's YAML reader misreads some numbers and repeated keys.
plan = or_exit(
    Plan,
    "config.yaml" if Path("config.yaml").exists() else top / "config.yaml",
    *workflow.overwrite_configfiles,
    workflow.config_settings.config or {},
    lead=workflow.is_main_process,
)
shell.prefix(plan.shell_prefix)
results = plan.results
report_files = {name: str(path) for name, path in plan.report([]).outputs.items()}


wildcard_constraints:
    experiment=r"\w+",


def reported(wildcards):
    return plan.reported(workflow.dag_settings.targets)


def everything(wildcards):
    return [*plan.products(*reported(wildcards)), *report_files.values()]


def per_attempt(estimate):
    """A resource from the plan's estimate for the job. It doubles with each retry."""
    return lambda wildcards, attempt: estimate(*wildcards) * 2 ** (attempt - 1)


onstart:
    # Writes are atomic, so an output that is current is whole, even if a kill left it marked.
    for job in workflow.dag.jobs:
        marked = workflow.async_run(workflow.persistence.incomplete(job))
        if marked and not workflow.dag.needrun(job):
            workflow.persistence.cleanup(job)

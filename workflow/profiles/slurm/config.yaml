# Needs snakemake-executor-plugin-slurm. Each rule derives mem_mb and runtime from its work, and
# doubles them on a retry. Name an account or a partition on the command line:
#   --default-resources slurm_account=NAME slurm_partition=NAME
executor: slurm
jobs: 200
retries: 2
latency-wait: 60
keep-going: true

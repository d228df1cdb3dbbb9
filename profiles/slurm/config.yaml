# simpkg run STUDY -- --profile slurm
# Each job's memory and run time come from the plan. Copy this folder to add an account or a
# partition, under default-resources (slurm_account, slurm_partition).
executor: slurm
jobs: 200
latency-wait: 60
# A job that runs out of time or memory gets more, and goes on from its saved work.
retries: 3

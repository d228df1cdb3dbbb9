"""The commands, and the jobs that Snakemake's rules start."""

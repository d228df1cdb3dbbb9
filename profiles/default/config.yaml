# The default scheduler solves an integer program for every batch of jobs.
scheduler: greedy
# simpkg holds its own lock on the results folder, which dies with its process.
nolock: true
rerun-incomplete: true
# File names hold hashes of the study and the code, so nothing else need trigger a rerun.
rerun-triggers: mtime

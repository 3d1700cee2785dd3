# Snakemake applies this by itself, so that a killed run finishes when it is simply restarted.
rerun-incomplete: true
nolock: true # the workflow holds a lock of its own, which cannot outlive its process
scheduler: greedy # the default starts a linear-programming solver for every batch of jobs

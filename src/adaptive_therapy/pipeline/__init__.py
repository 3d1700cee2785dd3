"""What the Snakemake workflow needs from the package: settings, stamps, jobs and notebooks."""

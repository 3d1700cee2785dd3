"""What the Snakemake workflow needs from the package: settings, paths, notebooks, report."""

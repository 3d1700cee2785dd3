"""Rebuild the rows that the paper prints under Figures 4 and 5."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

from pathlib import Path

from adaptive_therapy.game.policy_map import load_policy_maps
from adaptive_therapy.pipeline.jobs import log_to
from adaptive_therapy.replication import rebuilding
from adaptive_therapy.support.files.tables import read_csv, write_csv

log_to(snakemake.log[0])
cases, offsets, claims = snakemake.params.given
means = rebuilding.mesh_means(cases, {Path(p).stem: p for p in snakemake.input.meshes}, offsets)
policy_maps, optima = load_policy_maps(snakemake.input.policies), read_csv(snakemake.input.optima)
table, paths = rebuilding.tabulate(cases, means, policy_maps, optima, claims)
write_csv(snakemake.output.table, table)
write_csv(snakemake.output.paths, paths)

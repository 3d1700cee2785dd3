"""Reduce a grid to its policy and a picture-sized sample of its values."""

import adaptive_therapy.support.runtime.short_lived  # isort: skip

from adaptive_therapy.game.methods import load_grid
from adaptive_therapy.game.policy_map import PolicyMap
from adaptive_therapy.pipeline.jobs import log_to

log_to(snakemake.log[0])
PolicyMap.of(load_grid(snakemake.input.grid)).save(snakemake.output[0])

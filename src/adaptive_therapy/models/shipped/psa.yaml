# The shipped lotka-volterra (Strobl et al., Cancer Research 2021), seen only through a noisy marker
# such as PSA. Time is in days. The error and the ranges of the unknowns are ours, and fit no cohort.
name: Two competing clones, seen through a marker
states:
  S: { rate: r_S * S * (room * (1 - kill * d) - turnover), range: [1e-12, 1], scale: log }
  R: { rate: r_S * R * (room * (1 - cost) - turnover), range: [1e-12, 1], scale: log }
define: { N: S + R, room: 1 - N }
parameters:
  { d_max: 1, r_S: 0.027, kill: 1.5, cost: 0.2, turnover: 0.2, n0: 0.5, fR: 0.001, noise: 0.1 }
start: { S: n0 * (1 - fR), R: n0 * fR }
failure: N > 1.2 * n0
objective: survival
interval: 30
measure: N / n0
error: noise
unknown:
  r_S: { range: [0.02, 0.036], scale: log }
  cost: { range: [0, 0.4] }
  turnover: { range: [0, 0.4] }
  n0: { range: [0.3, 0.6] }
  fR: { range: [1e-4, 1e-2], scale: log }
rules:
  AT50: { stop: measured < 0.5, resume: measured > 1 }

# Strobl et al., "Turnover modulates the need for a cost of resistance in adaptive therapy",
# Cancer Research, 2021. Time is in days, and sizes are shares of the carrying capacity.
name: Lotka-Volterra competition between sensitive and resistant cells
states:
  S:
    rate: r_S * S * (room * (1 - 1.5 * d) - turnover)
    range: [1e-6, 1]
    scale: log
  R:
    rate: r_S * R * (room * (1 - cost) - turnover)
    range: [1e-6, 1]
    scale: log
define:
  N: S + R
  room: 1 - N
parameters:
  d_max: 1
  r_S: 0.027 # divisions of a sensitive cell per day
  cost: 0 # the share by which resistant cells divide more slowly
  turnover: 0 # deaths, as a share of r_S
  n0: 0.75 # the size at the start
  fR: 0.001 # the share of it that is resistant
start:
  S: n0 * (1 - fR)
  R: n0 * fR
failure: N > 1.2 * n0
objective: survival
rules:
  AT50: # pause at half the first size, and treat again when it is back
    stop: N < n0 / 2
    resume: N > n0
    interval: 1

# Dosing by the time of day, in hours, after the idea of Basdevant, Clairambault and Levi, 2005.
# Our own: every equation and number. The problem is linear in log N, so it has one optimum.
states:
  c: {rate: d - k*c, range: [0, 4]}
  N: {rate: r*N*log(K/N) - e*(1 + 0.6*cos(w*(t - 6)))*c*N, range: [0.01, 10], scale: log}
  tox: {rate: (1 + 0.8*cos(w*(t - 15)))*c - 0.05*tox, range: [0, 20]}
parameters: {d_max: 1, k: 0.3, r: 0.005, K: 10, e: 0.03, w: 0.2617993877991494}
start: {c: 0, N: 1, tox: 0}
failure: tox > 12
objective: cost
cost: {final: N}
horizon: 72

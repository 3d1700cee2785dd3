# A PARP inhibitor: Strobl et al., 2024.
# From the authors' code (PARPi_Model): the equations, and the first bootstrap's parameters.
# Unchecked: the highest dose. Our own: the limits, sigma, the start and the ranges.
states:
  P: {rate: g*(1 - 2*alpha*DE)*P, range: [0.1, 100], scale: log}
  A: {rate: (1 + phi)*alpha*g*DE*P - dA*A, range: [0, 100]}
doses:
  d: {range: [0, 100]}
define:
  g: r*(1 - ((P + A)/K)^v)
  DE: d^n/(EC50^n + d^n)
parameters: {sigma: 1, r: 0.472, K: 98.22, v: 2.4156, dA: 0.125, alpha: 0.6646, phi: 1.405, n: 3.075, EC50: 11.59}
start: {P: 10, A: 0}
recovery: P + A < 5
failure: P + A > 90
objective: recovery

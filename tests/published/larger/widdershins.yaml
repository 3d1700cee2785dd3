# Two drugs and four types of cell: Widdershins, Hansen, Read and Hohl, 2026.
# From the authors' code (OCT-Multidrug-AT-Simulation): the equations, the parameters, and a start that
# is on the limit. Our own: the choice among their limits and highest doses, and the ranges.
states:
  x1: {rate: x1*(G - a*A - a*B), range: [0.001, 40000], scale: log}
  x2: {rate: x2*(G - a*A), range: [0.001, 40000], scale: log}
  x3: {rate: x3*(G - a*B), range: [0.001, 40000], scale: log}
  x4: {rate: x4*G, range: [0.001, 40000], scale: log}
doses:
  A: {levels: [0, cap]}
  B: {levels: [0, cap]}
define:
  G: g*(1 - (x1 + x2 + x3 + x4)/k)
parameters: {g: 0.031, a: 0.00155, k: 40000, L: 20000, cap: 30}
start: {x1: 0.685*L, x2: 0.15*L, x3: 0.15*L, x4: 0.015*L}
failure: x1 + x2 + x3 + x4 > L
objective: survival

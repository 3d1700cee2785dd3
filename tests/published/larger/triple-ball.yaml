# The least time in which a triple integrator reaches a small ball. It is no published problem.
# The support function of the reachable set gives the answer.
states:
  x: {rate: v, range: [-1.5, 1.5]}
  v: {rate: a, range: [-1.5, 1.5]}
  a: {rate: u, range: [-1.5, 1.5]}
doses:
  u: {levels: [-1, 1]}
start: {x: -1, v: 0, a: 0}
recovery: x^2 + v^2 + a^2 < 0.05^2
objective: cost
cost: {running: 1}
horizon: [1, 6]

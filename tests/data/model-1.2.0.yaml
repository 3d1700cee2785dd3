# Frozen: a model file with each of the keys for larger problems. Every later release must read it.
name: frozen
states:
  x: {rate: growth * x * (1 + 0.5 * sin(t)) - (a + 0.5 * b) * x, range: [0.001, 10], scale: log}
  used: {rate: a, range: [0, 2]}
  harm: {rate: b - harm, range: [0, 1]}
doses:
  a: {range: [0, top]}
  b: {levels: [0, 0.5, 1]}
parameters: {growth: 0.3, top: 1}
start: {x: 1, used: 0, harm: 0}
failure: used > 5 or harm > 2
objective: cost
cost: {running: 0.1 * a, final: x}
horizon: [2, 2 * top]
interval: 0.5

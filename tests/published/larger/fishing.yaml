# Sager's fishing of a Lotka-Volterra cycle.
# From mintOC: the whole problem, and its relaxed optimum of 1.34408. Our own: the ranges.
states:
  x: {rate: x - x*y - 0.4*x*w, range: [0.05, 5], scale: log}
  y: {rate: -y + x*y - 0.2*y*w, range: [0.05, 5], scale: log}
doses:
  w: {levels: [0, 1]}
start: {x: 0.5, y: 0.7}
objective: cost
cost: {running: (x - 1)^2 + (y - 1)^2}
horizon: 12

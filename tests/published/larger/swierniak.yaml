# Two phases of the cell cycle: Swierniak's model, as in Schaettler and Ledzewicz, 2015.
# Unchecked: all of it, but for the ranges, which are our own.
states:
  N1: {rate: -a1*N1 + 2*(1 - d)*a2*N2, range: [0.01, 10], scale: log}
  N2: {rate: a1*N1 - a2*N2, range: [0.01, 10], scale: log}
parameters: {d_max: 0.9, a1: 0.197, a2: 0.356}
start: {N1: 0.7012, N2: 0.2988}
objective: cost
cost: {running: 0.1*(N1 + N2) + 0.5*d, final: 3*(N1 + N2)}
horizon: 21

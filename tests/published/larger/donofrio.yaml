# Anti-angiogenic therapy: d'Onofrio and Gandolfi's model, as example 6.17 of Betts.
# From public code (pycollo): the whole problem, and GPOPS-II's 7571.66986. Our own: the ranges.
states:
  p: {rate: -xi*p*log(p/q), range: [1000, 20000], scale: log}
  q: {rate: q*(b - mu - dd*p^(2/3) - G*d), range: [100, 20000], scale: log}
  used: {rate: d, range: [0, 20]}
parameters: {d_max: 75, xi: 0.084, b: 5.85, dd: 0.00873, G: 0.15, mu: 0.02}
start: {p: ((b - mu)/dd)^1.5/2, q: ((b - mu)/dd)^1.5/4, used: 0}
failure: used > 15
objective: cost
cost: {final: p}
horizon: [0.1, 5]

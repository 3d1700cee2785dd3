# Anti-angiogenic therapy: Hahnfeldt et al., 1999, as posed by Ledzewicz and Schaettler, 2007.
# From public code (pycollo): the rate constants and d_max. Unchecked: the form of q's rate, the
# start, the budget, and their optimum of 8533.38. Our own: the horizon and the ranges.
states:
  p: {rate: -xi*p*log(p/q), range: [1000, 20000], scale: log}
  q: {rate: b*p - (mu + dd*p^(2/3))*q - G*d*q, range: [100, 20000], scale: log}
  used: {rate: d, range: [0, 400]}
parameters: {d_max: 75, xi: 0.084, b: 5.85, dd: 0.00873, G: 0.15, mu: 0.02}
start: {p: 12000, q: 15000, used: 0}
failure: used > 300
objective: cost
cost: {final: p}
horizon: [1, 12]

# Anti-angiogenic therapy with a limited amount of drug. Time is in days, and volumes in mm^3.
# The equations are those of Hahnfeldt, Panigrahy, Folkman and Hlatky, Cancer Research 59, 1999, and
# the problem is that of Ledzewicz and Schaettler, SIAM J. Control and Optimization 46, 2007.
# The five rate constants and the highest dose were checked against the tumour example of pycollo.
# The form of q's rate, the start and the budget are as recalled from those papers, and were not
# checked against them. The horizon and the ranges are our own.
name: Hahnfeldt's tumour and its blood supply
states:
  p: # the volume of the tumour
    rate: -xi * p * log(p / q)
    range: [1000, 20000]
    scale: log
  q: # the volume that its vessels can support
    rate: b * p - (mu + k * p^(2/3)) * q - G * u * q
    range: [100, 20000]
    scale: log
  used: # the drug given so far
    rate: u
    range: [0, budget]
doses:
  u: {range: [0, u_max]}
parameters: {xi: 0.084, b: 5.85, k: 0.00873, G: 0.15, mu: 0.02, u_max: 75, budget: 300}
start: {p: 12000, q: 15000, used: 0}
failure: used > budget
objective: cost
cost: {final: p}
horizon: [1, 12]

# A tumour and the immune system: Stepanova, 1980, as posed by Ledzewicz, Naghnaeian and Schaettler, 2012.
# From BioModels 919: the rate constants and the start. Unchecked: Gompertz's law, and the weights of
# the final cost. Our own: those of the running cost, the horizon and the ranges.
states:
  x: {rate: -muC*x*log(x/xinf) - gamma*x*y - kappa*x*d, range: [1, 800], scale: log}
  y: {rate: muI*(x - beta*x^2)*y - delta*y + alpha, range: [0, 4]}
parameters: {d_max: 1, muC: 0.5599, muI: 0.00484, xinf: 780, gamma: 1, kappa: 1, beta: 0.00264, delta: 0.37451, alpha: 0.1181}
start: {x: 600, y: 0.1}
objective: cost
cost: {running: 0.1*d + 0.02, final: 0.00192*x - y}
horizon: [1, 30]

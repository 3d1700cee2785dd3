# Tumour and immune cells: Stepanova, 1980, as posed by Ledzewicz, Naghnaeian and Schaettler, 2012.
# From public code: the rates. Ours: the target and sigma.
states:
  x: {rate: -muC*x*log(x/xinf) - gamma*x*y - kappa*x*d, range: [1, 800]}
  y: {rate: muI*(x - beta*x^2)*y - delta*y + alpha, range: [0, 3]}
parameters: {d_max: 1, sigma: 0.28, muC: 0.5599, muI: 0.00484, xinf: 780, gamma: 1, kappa: 1, beta: 0.00264, delta: 0.37451, alpha: 0.1181}
recovery: x < 100 and y > 1

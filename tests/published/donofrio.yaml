# Anti-angiogenic therapy after d'Onofrio and Gandolfi; example 6.17 in Betts's Practical Methods.
# From public code (pycollo): the rates. Unchecked: the target, which a total dose of 15 reaches.
states:
  p: {rate: -xi*p*log(p/q), range: [1000, 20000], scale: log}
  q: {rate: q*(b - mu - dd*p^(2/3) - G*d), range: [10, 20000], scale: log}
parameters: {d_max: 75, sigma: 0.01, xi: 0.084, b: 5.85, dd: 0.00873, G: 0.15, mu: 0.02}
recovery: p < 7571.67

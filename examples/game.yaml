# The paper's game, written as a model file. It gives what the built-in game gives, more slowly.
# adaptive-therapy plan --model examples/game.yaml --set d_max=1.5
name: The game of glycolytic, angiogenic and defecting cells
states:
  q: # x_V / (x_V + x_D)
    rate: q * (1 - q) * A
    range: [1e-5, 0.99999]
    scale: logit
  p: # x_G
    rate: p * (1 - p) * (B - d)
    range: [r_b / 1.1, 1 - f_b / 1.1]
    scale: logit
define:
  A: b_v / (n + 1) * (1 - p^(n + 1)) / (1 - p) - c
  B: b_a / (n + 1) - (b_v - c) * q
parameters: { b_a: 2.5, b_v: 2, c: 1, n: 4, d_max: 3, sigma: 0.01, r_b: 10^-1.5, f_b: 10^-1.5 }
start: { q: 0.6, p: 0.9 }
recovery: p < r_b
failure: p > 1 - f_b

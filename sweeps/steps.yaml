# The paper's two steps under the flux rho(1-A).
name: steps
fixed:
  flux: rho*(1-A)
  kernel: (-x*(eta+x))**3
  support: [-eta, 0]
  initial: 0.25*box(x, -0.9, 0.1) + 0.5*box(x, 0.1, 0.3)
  domain: [-1.5, 1.5]
  boundary: absorbing
  t_end: 0.5
  dt_ratio: 0.05
sweep:
  eta: [0.1, 0.25]                  # the paper does not state eta; these values are ours
  scheme: [fo, mh, rk2]
  cells: [20, 40, 80, 150, 160]     # the paper shows profiles on 150 cells
reference: {scheme: mh, cells: 900}
repeats: 5

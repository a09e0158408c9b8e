# The paper's blocks of traffic, with jumps, running into a jam.
name: blocks
fixed:
  flux: rho*(1-rho)*(1-A)
  kernel: ((x-a)*(b-x))**2.5
  support: [-0.25, 0]
  initial: 0.5*box(x, -2.8, -1.8) + 0.75*box(x, -1.2, -0.2) + 0.75*box(x, 0.6, 1) + box(x, 1.5, inf)
  domain: [-3, 3]
  boundary: absorbing
  t_end: 2.5
  dt_ratio: 0.05
  times: {linspace: [0, 2.5, 51]}
sweep:
  scheme: [fo, mh, rk2]
  cells: [40, 80, 150, 160, 320]    # the paper shows profiles on 150 cells
reference: {scheme: mh, cells: 900}
repeats: 5

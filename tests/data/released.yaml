fixed:
  flux: warning*rho*(1-rho)*(1-A)
  kernel: bump
  support: [-0.25, 0]
  initial: 0.5 + 0.4*sin(pi*x)
  domain: [-1, 1]
  boundary: periodic
  t_end: 0.15
  dt_ratio: 0.05
  sampling: point
sweep:
  scheme: [fo, rk2]
  warning: [0.5, 1]
  cells: [40, 80]
reference: {scheme: mh, cells: 640}

# How the error depends on the slope's theta and the viscosity's alpha.
name: theta-alpha
fixed:
  flux: rho*(1-rho)*(1-A)
  kernel: ((x-a)*(b-x))**2.5
  initial: 0.5 + 0.4*sin(pi*x)
  domain: [-1, 1]
  boundary: periodic
  t_end: 0.15
  dt_ratio: 0.05      # past the bound for the least and the greatest alpha
sweep:
  support: {upstream: [0, 0.25], centered: [-0.125, 0.125], downstream: [-0.25, 0]}
  scheme: [fo, mh, rk2]
  theta: {linspace: [0, 0.5, 6]}
  alpha: {linspace: [0.02, 0.28, 14]}
  cells: {doubling: [40, 160]}
reference: {scheme: weno5, cells: 640}
profiles: false

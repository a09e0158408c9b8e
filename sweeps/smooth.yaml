# The paper's error table: three schemes and three supports on smooth data.
# smooth.csv holds the errors that Manoj, Veerappa Gowda and Sudarshan Kumar printed.
name: smooth
fixed:
  flux: rho*(1-rho)*(1-A)
  kernel: ((x-a)*(b-x))**2.5
  initial: 0.5 + 0.4*sin(pi*x)
  domain: [-1, 1]
  boundary: periodic
  t_end: 0.15
  dt_ratio: 0.05
  sampling: point     # as the printed numbers were made; cell averages move them by up to 4%
sweep:
  support: {upstream: [0, 0.25], centered: [-0.125, 0.125], downstream: [-0.25, 0]}
  scheme: [fo, mh, rk2]
  cells: {doubling: [10, 160]}
reference: {scheme: mh, cells: 640}
repeats: 25

# A sweep to edit. Run it with `nlsweep run FILE`; the results are named after the file.
fixed:                            # what all cases share
  flux: rho*(1-rho)*(1-A)         # in rho and A, the convolution of rho with the kernel
  kernel: ((x-a)*(b-x))**2.5      # in x, a and b; scaled to integral 1 for you
  support: [-0.25, 0]             # [a, b]
  initial: 0.5 + 0.4*sin(pi*x)    # in x, or the path of a table of x and rho
  domain: [-1, 1]
  boundary: periodic              # or absorbing
  t_end: 0.15
sweep:                            # the full grid of these axes; any parameter can be one
  scheme: [fo, mh, rk2]
  theta: {linspace: [0.1, 0.5, 3]}
  cells: {doubling: [40, 320]}
reference: {scheme: mh, cells: 2560}   # without it, errors come from the next finer mesh
repeats: 1                        # timings a case; the least is kept
profiles: true                    # keep the solutions

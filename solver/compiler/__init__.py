"""From a scheme's function to machine code, in this order:

    tracing     calls it on symbols (`symbol`, `language`), and records a graph of words
    lowering    expands the words for one model, its boundaries, a limiter and a numerical flux
    fusion      chooses which values are kept in rows, and fuses the rest into few loops
    emission    writes the time loop as vector code
    reach       finds, for one mesh and kernel, the cells that each loop must cover
    workspace   lays out the memory, and runs it

A row is known by its cell 0. On faces, entry j is the right face of cell j:

      ghost cells |            the domain             | ghost cells
    --+-----+-----+-----+-----+-- ... --+-----+-----+-----+-----+--
      | -2  | -1  |  0  |  1  |         | N-2 | N-1 |  N  | N+1 |      cells
    --+-----+-----+-----+-----+-- ... --+-----+-----+-----+-----+--
           -2    -1     0     1              N-2   N-1    N            faces

Loops work on whole vectors, so rows have room to spare and its contents mean nothing.
"""

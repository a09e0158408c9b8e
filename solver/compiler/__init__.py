"""From a scheme's function to machine code, in this order:

    tracing     calls it on symbols (`symbol`, `language`), and records a graph of words
    lowering    expands the words for one model, a limiter and a numerical flux, on `bundles`,
                `boundaries` and `terms`; `measuring` does the same for measures
    fusion      chooses which values are kept in rows, and fuses the rest into few loops
    programs    writes the time loop as vector code, on `emission` and `loops`
    layout      finds, for one mesh, the cells that each loop must cover (`reach`), and its sums
    workspace   takes the memory, ties the code to it (`wiring`), and runs it

A row holds one value for every cell, and is known by its cell 0. On faces, entry j is the right
face of cell j:

      ghost cells |            the domain             | ghost cells
    --+-----+-----+-----+-----+-- ... --+-----+-----+-----+-----+--
      | -2  | -1  |  0  |  1  |         | N-2 | N-1 |  N  | N+1 |      cells
    --+-----+-----+-----+-----+-- ... --+-----+-----+-----+-----+--
           -2    -1     0     1              N-2   N-1    N            faces

In 2D a row has such a line along x for each cell along y, ghost cells included. Loops work on
whole vectors along x, so lines have room to spare and its contents mean nothing.
"""

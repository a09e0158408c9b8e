"""Direct sums, the FFT and running sums, each with its own tables and cost."""

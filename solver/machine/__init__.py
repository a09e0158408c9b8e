"""Code for LLVM, the elementary functions on vectors, and the cache of object code."""

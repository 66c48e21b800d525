"""How the core's loops are compiled: numba's options, the cache, the vector type and scratch memory."""

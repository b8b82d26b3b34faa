"""Compiling an agent's own `act` and `observe` with numba.

numba takes functions of numbers and arrays, not objects. So the methods are first rewritten as such
functions, which needs no numba:

    sources       the syntax tree of a function
    lookups       the attributes and globals that the code reads, and what they held
    routines      the builtins and the numpy and math routines that it may call
    expressions, statements, program    the rewriting

The rest imports numba:

    scalars, arrays     operations in which numba alone would differ from Python
    memory              the block through which compiled code reaches the agent's attributes
    build               compiling, once for each text
"""

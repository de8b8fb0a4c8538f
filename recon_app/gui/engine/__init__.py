"""The process that does the window's work: reading, compiling, solving and saving.

Threads would not do. Numba's compiler, h5py and imports hold the interpreter's lock for long
stretches and cannot be interrupted, and a crash in any of them would take the window along.
Only `client` imports Qt, and the window imports only `client`, `tasks` and `messages`.
"""

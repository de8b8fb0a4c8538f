"""What every package needs: errors, arrays, settings, memory, threads, compiling and SIMD."""

"""Vector code: formulas that compile to SIMD instructions, and the compilation policy."""

"""The viper kernel: the whole fit in 32-bit integers, with no allocation.

Qn is an integer that counts units of 2⁻ⁿ. Circuit quantities are Q26, so below 32; logarithms and W are
Q20, so below 2048. docs/fixed-point.md derives the range of each.

Viper has no macros and a call costs as much as a float operation, so loops over samples spell their
products out. With `a = ah·2¹³ + al`, and b alike, a·b/2²⁶ is

    ah·bh + (ah·bl + al·bh >> 13)

to within 2, and nothing overflows while the result and |a| + |b| fit. An integer that passes into or out
of a function must be below 2³⁰, or MicroPython would put it on the heap.

MicroPython 1.27's compiler destroys a register that indexes a pointer, on Arm and RISC-V. A function's first
three variables are registers, so none of those is ever an index by itself.
"""

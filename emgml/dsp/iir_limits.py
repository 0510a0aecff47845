"""The sizes of the compiled filter loop, which its caller needs without loading the compiler."""

# Samples that a section of the compiled loop takes in one turn, and the sections that it can hold.
TILE = 4
MAX_SECTIONS = 128

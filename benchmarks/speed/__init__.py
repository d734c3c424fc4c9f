"""Time and memory, alone and beside other programs."""

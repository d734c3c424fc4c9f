"""What is learnt from a problem's data before any walk."""

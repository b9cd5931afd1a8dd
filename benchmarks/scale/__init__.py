"""Time and memory with much data, many clients or several workers."""

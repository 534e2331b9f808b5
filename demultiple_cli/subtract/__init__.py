"""Adaptive subtraction: match predicted multiples to the data, then take them out."""

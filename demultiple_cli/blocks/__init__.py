"""Work cut into blocks of output traces, and the ways to run them."""

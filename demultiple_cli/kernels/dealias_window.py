"""The window of `dealias`, which its compiled loops share. Code that only plans can import this without Numba."""

SHOTS, CHANNELS = 16, 32  # fewer cannot resolve crossing dips, and more see the events curve

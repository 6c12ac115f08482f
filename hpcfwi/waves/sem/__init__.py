"""2D elastic waves in the frequency domain, by spectral elements on a rectangular mesh."""

"""Full-waveform inversion: the inverse problem, and the loop that solves it band by band."""

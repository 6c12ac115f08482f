"""Files: what users bring, and what the commands write."""

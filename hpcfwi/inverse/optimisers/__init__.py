"""Local optimisers with bounds, which advance by one step at a time."""

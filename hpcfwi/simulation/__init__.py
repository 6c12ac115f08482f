"""Wave simulations spread over the ranks, with their derivatives."""

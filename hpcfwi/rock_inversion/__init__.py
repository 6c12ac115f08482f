"""Rock-physics inversion: from velocities, Q and density to rock properties, cell by cell."""

"""Porous rock, solids and water on triangles: a hybridizable discontinuous Galerkin method."""

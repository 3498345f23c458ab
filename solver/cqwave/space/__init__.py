"""Private: polynomial spaces, quadrature, moment assembly and potentials."""

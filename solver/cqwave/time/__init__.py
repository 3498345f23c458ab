"""Private: methods, convolution quadrature weights, history and the march."""

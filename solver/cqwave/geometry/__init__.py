"""Private: meshes, built-in shapes, reading and repair."""

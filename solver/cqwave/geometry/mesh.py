"""The boundary of a body."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from cqwave.errors import InputError

MAX_CELLS = 2_000_000


@dataclass(frozen=True, eq=False)
class Mesh:
    """A closed boundary of flat triangles in 3D, or of segments in 2D.

    `vertices` is (V, d) and `cells` is (C, d). Cells run anticlockwise seen from outside, so that normals point out
    of the body. `repairs` says what was mended when the mesh was read.
    """

    vertices: np.ndarray
    cells: np.ndarray
    repairs: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        try:
            vertices, cells = np.ascontiguousarray(self.vertices, dtype=np.float64), np.asarray(self.cells, dtype=float)
        except (TypeError, ValueError):
            raise InputError("The vertices and the cells of a mesh must be rectangular arrays of numbers.") from None
        if vertices.shape[1:] not in ((2,), (3,)) or cells.shape[1:] != vertices.shape[1:] or not len(cells):
            raise InputError(
                "A mesh needs vertices (V, 3) with triangles (C, 3), or vertices (V, 2) with segments (C, 2), "
                f"not arrays of shapes {vertices.shape} and {cells.shape}."
            )
        if not np.isfinite(vertices).all():
            raise InputError("The vertices of a mesh must be finite, but a coordinate is NaN or infinite.")
        if (bad := (cells != np.round(cells)) | (cells < 0) | (cells >= len(vertices))).any():
            raise InputError(f"A cell names vertex {cells[bad][0]:g}. Number the vertices 0 to {len(vertices) - 1}.")
        object.__setattr__(self, "vertices", vertices)
        object.__setattr__(self, "cells", np.ascontiguousarray(cells, dtype=np.int64))

    def __reduce__(self) -> tuple[type, tuple]:
        """Without the cached arrays, so that a mesh pickles alike before and after use."""
        return Mesh, (self.vertices, self.cells, self.repairs)

    @property
    def dim(self) -> int:
        return self.vertices.shape[1]

    @cached_property
    def corners(self) -> np.ndarray:
        """(C, d, d): cell, corner, coordinate."""
        return self.vertices[self.cells]

    @cached_property
    def _area_vectors(self) -> np.ndarray:
        edges = self.corners[:, 1:] - self.corners[:, :1]
        if self.dim == 2:
            return edges[:, 0, ::-1] * [1, -1]
        return np.cross(edges[:, 0], edges[:, 1]) / 2

    @cached_property
    def areas(self) -> np.ndarray:
        """The area of each triangle, or the length of each segment."""
        return np.linalg.norm(self._area_vectors, axis=1)

    @cached_property
    def normals(self) -> np.ndarray:
        return self._area_vectors / self.areas[:, None]

    @cached_property
    def sizes(self) -> np.ndarray:
        """The longest edge of each cell."""
        return np.linalg.norm(self.corners - np.roll(self.corners, 1, axis=1), axis=2).max(axis=1)

    @property
    def h(self) -> float:
        """The longest edge."""
        return float(self.sizes.max())

    @property
    def diameter(self) -> float:
        """The diagonal of the bounding box."""
        return float(np.linalg.norm(np.ptp(self.vertices, axis=0)))

    @property
    def volume(self) -> float:
        """The enclosed volume, or area in 2D."""
        return float(np.sum((self.corners[:, 0] - self.vertices.mean(axis=0)) * self._area_vectors) / self.dim)

    def flipped(self) -> "Mesh":
        """The same boundary with its normals reversed."""
        return replace(self, cells=self.cells[:, ::-1])


@dataclass(frozen=True)
class UnitSphere:
    """The exact unit sphere under data that are constant on it: one unknown for each trace, and no error in space."""

    dim = 3
    diameter = 2.0

"""How thin a body, or the fluid between its parts, is beside its cells."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from cqwave.errors import InputError
from cqwave.geometry.mesh import Mesh

MOST_SLENDER = 100_000  # length over gap, as far as the operator has been tested
_ROUND_OFF = 1e-12  # in the solution, for each unit of slenderness
_FACING = -0.4  # the product of two normals; a wedge of 60° faces itself, and a regular tetrahedron does not
_HARMLESS = 8.0  # length over gap, up to which finer rules are all that a layer needs
_SPARED_IN_THE_BODY = 10  # φ may have ten times the tolerance
_CELLS_AT_ONCE = 2000


class Layer(NamedTuple):
    """A thin place between two cells that face each other."""

    slenderness: float  # the longest edge of the two over their distance; 0 if no two cells are that close
    cell: int
    in_front: bool = False  # whether it lies where their normals point


_layers: WeakKeyDictionary[Mesh, list[Layer]] = WeakKeyDictionary()


def thinnest_layer(mesh: Mesh) -> Layer:
    return max(_thinnest_layers(mesh))


def amplification(mesh: Mesh) -> float:
    """How much weaker than its diagonal the operator's weakest modes are, beyond the usual; 1 on a sound mesh.

    Two faces at a distance t act alike but for a part in h/t. The error models have a margin, but that is used up by
    the time that a layer counts as thin.
    """
    slenderness = thinnest_layer(mesh).slenderness
    return max(_HARMLESS, slenderness / _HARMLESS) if slenderness > _HARMLESS else 1.0


def error_amplification(mesh: Mesh) -> float:
    """By how much an operator must be more accurate than the solution, where the normals point into the fluid.

    The wave in a thin layer of fluid rests on the weakest modes. A thin layer of the body holds no wave, and only φ
    feels them. It does so already where a layer is too thick to count as thin.
    """
    return max(1, min(thinnest_layer(mesh).slenderness, max(_HARMLESS, weakness(mesh))))


def weakness(mesh: Mesh) -> float:
    """The same with no margin, so that it is near 1 where a mesh only just counts as thin."""
    felt = max(layer.slenderness / (1 if layer.in_front else _SPARED_IN_THE_BODY) for layer in _thinnest_layers(mesh))
    return max(1, felt / _HARMLESS)


def require_thick_enough(mesh: Mesh, tolerance: float) -> None:
    """Refuse a layer that is thinner than the limit, or than double precision allows at this tolerance."""
    slenderness, cell, _ = thinnest_layer(mesh)
    if slenderness > MOST_SLENDER:
        cure = (
            f"The limit is {MOST_SLENDER:,}. Use smaller cells there, make the wall or the gap thicker, or unite "
            "parts that are meant to touch."
        )
    elif slenderness > max(_HARMLESS, tolerance / _ROUND_OFF):
        cure = f"Round-off then allows no tolerance below {_ROUND_OFF * slenderness:.1e}. Use a larger one."
    else:
        return
    place = ", ".join(f"{coordinate:.6g}" for coordinate in mesh.corners[cell].mean(axis=0))
    raise InputError(
        f"The mesh has cells near ({place}) that are {slenderness:,.0f} times as long as their distance from the face "
        f"opposite. {cure}"
    )


def _thinnest_layers(mesh: Mesh) -> list[Layer]:
    if mesh not in _layers:
        _layers[mesh] = [Layer(0.0, 0), *_layers_across(mesh)]
    return _layers[mesh]


def _layers_across(mesh: Mesh) -> list[Layer]:
    """Distances are taken from the centre of each cell to the cells that lie straight across from it."""
    from scipy.spatial import KDTree

    corners = mesh.corners - mesh.vertices.mean(axis=0)
    centres = corners.mean(axis=1)
    reach = np.linalg.norm(corners - centres[:, None], axis=2).max(axis=1) + mesh.sizes / _HARMLESS
    tree, layers = KDTree(centres), []
    for first in range(0, len(centres), _CELLS_AT_ONCE):
        part = slice(first, first + _CELLS_AT_ONCE)
        found = tree.query_ball_point(centres[part], reach[part], return_sorted=False)
        below, above = first + np.repeat(np.arange(len(found)), [len(row) for row in found]), np.concatenate(found)
        facing = np.einsum("pi,pi->p", mesh.normals[below], mesh.normals[above]) < _FACING
        below, above = below[facing], above[facing]
        axes = np.hstack([corners[below, 1:] - corners[below, :1], mesh.normals[below, None]]).transpose(0, 2, 1)
        *shares, gaps = np.linalg.solve(axes, (centres[above] - corners[below, 0])[..., None])[..., 0].T
        across = (np.min(shares, axis=0) > -1e-6) & (np.sum(shares, axis=0) < 1 + 1e-6)
        lengths = np.maximum(mesh.sizes[below], mesh.sizes[above])
        ratios = across * lengths / np.maximum(np.abs(gaps), 1e-16 * lengths)
        for in_front in (True, False):
            if (on_side := ratios * ((gaps > 0) == in_front)).any():
                layers.append(Layer(float(on_side.max()), int(above[on_side.argmax()]), in_front))
    return layers

"""Finite elements on mapped grids, for two balls that overlap and for an array of disks."""

import numpy as np
import skfem
from skfem.helpers import dot, grad

import robinmc as rmc


def dumbbell(dim, neck):
    """Its neck has this radius, and its parts are "left" and "right"."""
    centers = np.outer([-1, 1], np.eye(dim)[0]) * np.sqrt(1 - neck**2)
    return rmc.BallUnion(centers, 1, {"left": [0], "right": [1]})


def heated(dim, neck, left, right, x, cells=40):
    """The solution on the axis of a dumbbell, with source 1 and these q. inf absorbs.

    In bipolar coordinates the union is a strip, whose plain grid is graded towards the crease.
    """
    edge = np.arcsin(neck)
    half = np.geomspace(edge, np.pi, cells)
    taus = np.concatenate(
        [edge * np.sinh(np.linspace(0, np.arcsinh(3 / edge), cells)), range(4, 22)]
    )
    mesh = skfem.MeshQuad.init_tensor(taus, np.concatenate([half, 2 * np.pi - half[-2::-1]]))
    basis = skfem.Basis(mesh, skfem.ElementQuad2())

    def stretch(w):
        return neck / (np.cosh(w.x[0]) - np.cos(w.x[1]))

    def ring(w):
        return (stretch(w) * np.sinh(w.x[0])) ** (dim - 2)

    matrix = skfem.BilinearForm(lambda u, v, w: ring(w) * dot(grad(u), grad(v))).assemble(basis)
    load = skfem.LinearForm(lambda v, w: ring(w) * stretch(w) ** 2 * v).assemble(basis)
    held = np.empty(0, int)
    for q, sigma in ((right, edge), (left, 2 * np.pi - edge)):
        facets = mesh.facets_satisfying(lambda at, sigma=sigma: np.abs(at[1] - sigma) < 1e-9)
        if q == np.inf:
            held = np.append(held, basis.get_dofs(facets).all())
        else:
            wall = skfem.BilinearForm(lambda u, v, w: ring(w) * stretch(w) * u * v)
            matrix = matrix + q * wall.assemble(basis.boundary(facets))
    solution = skfem.solve(*skfem.condense(matrix, load, D=held))
    return float((basis.probes(np.array([[1e-9], [2 * np.arctan2(neck, x)]])) @ solution)[0])


def between_disks(radius, decay, cells=40):
    """At the origin, among insulated disks at the half-integers, with the source cos(πx)."""
    grid = skfem.MeshQuad.init_tensor(
        np.linspace(0, 1, 9), np.linspace(0, np.pi / 2, 8 * cells + 1)
    )
    share, angle = grid.p
    reach = radius + share * (0.5 / np.maximum(np.cos(angle), np.sin(angle)) - radius)
    mesh = skfem.MeshQuad(0.5 - reach * np.array([np.cos(angle), np.sin(angle)]), grid.t)
    basis = skfem.Basis(mesh, skfem.ElementQuad2())
    form = skfem.BilinearForm(lambda u, v, w: dot(grad(u), grad(v)) + decay * u * v)
    load = skfem.LinearForm(lambda v, w: np.cos(np.pi * w.x[0]) * v).assemble(basis)
    held = basis.get_dofs(lambda at: at[0] > 0.5 - 1e-9)
    solution = skfem.solve(*skfem.condense(form.assemble(basis), load, D=held))
    return float(solution[np.abs(mesh.p).sum(axis=0).argmin()])

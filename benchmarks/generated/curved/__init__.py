"""Scanned, filleted and faceted bodies with ragged patches.

`bodies` draws one as a mesh of simplices, whose boundary is the wall that robinmc is given. So
`bernstein` solves on the very same shape. `patches` poses the problems.
"""

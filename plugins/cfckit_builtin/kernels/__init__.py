"""The compiled loops of the bundled methods, and the explicit vectors that some of them use.

A module's plain functions take arrays as a method has them, and lay them out for its loops. A
kernel defines nothing: it is tested against the plain formula of the method that calls it.
"""

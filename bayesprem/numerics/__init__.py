"""Quadrature, special functions and optimisers: nothing about insurance."""

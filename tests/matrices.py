"""Linear algebra for expected values, with the same result on every processor."""

import numpy as np


def inverse_square_root(symmetric):
    """By eigh, which is always real. The Schur form of scipy's matrix powers may turn complex."""
    values, vectors = np.linalg.eigh(symmetric)
    return vectors / np.sqrt(values) @ vectors.T

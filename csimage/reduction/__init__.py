"""Fewer dimensions for rows of numbers, real or complex: principal components and random projections."""

from csimage.reduction.embedding import distortion, jl_dimension, nearest_neighbors, projected_product
from csimage.reduction.kernel_pca import KernelPCA
from csimage.reduction.pca import PCA
from csimage.reduction.random_projection import RandomProjection

__all__ = [
    "PCA",
    "KernelPCA",
    "RandomProjection",
    "distortion",
    "jl_dimension",
    "nearest_neighbors",
    "projected_product",
]

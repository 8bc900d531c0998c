"""Products for kernels that start as Python, where NumPy's would round in another way.

Short sums are loops. Long ones go to BLAS, which is several times faster, and is always compiled.
"""

import numpy as np

from cio_gym.toolkit import Array, kernel

# The most terms that are summed in a loop. Empirical.
LONGEST_LOOP = 16


@kernel(python_first=True)
def dot(left: Array, right: Array) -> float:
    if len(left) > LONGEST_LOOP:
        return _blas_dot(left, right)
    total = 0.0
    for index in range(len(left)):
        total += left[index] * right[index]
    return total


@kernel(python_first=True)
def matrix_vector(matrix: Array, vector: Array) -> Array:
    if len(vector) > LONGEST_LOOP:
        return _blas_product(matrix, vector)
    product = np.empty(len(matrix))
    for row in range(len(matrix)):
        total = 0.0
        for column in range(len(vector)):
            total += matrix[row, column] * vector[column]
        product[row] = total
    return product


@kernel(python_first=True)
def vector_matrix(vector: Array, matrix: Array) -> Array:
    if len(vector) > LONGEST_LOOP:
        return _blas_product(vector, matrix)
    product = np.empty(matrix.shape[1])
    for column in range(len(product)):
        total = 0.0
        for row in range(len(vector)):
            total += vector[row] * matrix[row, column]
        product[column] = total
    return product


@kernel(python_first=True)
def squared_images(rows: Array, matrix: Array) -> Array:
    """The squared length of each row of `rows @ matrix`."""
    if len(matrix) > LONGEST_LOOP or len(rows) > LONGEST_LOOP:
        return _blas_squared_images(rows, matrix)
    squares = np.empty(len(rows))
    for row in range(len(rows)):
        square = 0.0
        for column in range(matrix.shape[1]):
            total = 0.0
            for index in range(len(matrix)):
                total += rows[row, index] * matrix[index, column]
            square += total * total
        squares[row] = square
    return squares


@kernel(python_first=True)
def argmax(values: Array) -> int:
    best, largest = 0, -np.inf
    for index in range(len(values)):
        if values[index] > largest:
            best, largest = index, values[index]
    return best


@kernel(python_first=True)
def add_outer(matrix: Array, factor: float, left: Array, right: Array) -> None:
    for row in range(len(left)):
        scaled = factor * left[row]
        for column in range(len(right)):
            matrix[row, column] += scaled * right[column]


@kernel(python_first=True)
def add_multiple(vector: Array, factor: float, other: Array) -> None:
    for index in range(len(vector)):
        vector[index] += factor * other[index]


@kernel
def _blas_dot(left: Array, right: Array) -> float:
    return float(np.dot(left, right))


@kernel
def _blas_product(left: Array, right: Array) -> Array:
    product: Array = np.dot(left, right)
    return product


@kernel
def _blas_squared_images(rows: Array, matrix: Array) -> Array:
    images, squares = np.dot(rows, matrix), np.empty(len(rows))
    for row in range(len(rows)):
        squares[row] = dot(images[row], images[row])
    return squares

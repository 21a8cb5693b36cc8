// An affine map between two arrays' indices, from a homogeneous NumPy matrix.
#pragma once

#include "core/binding.h"
#include "core/vectors.h"

namespace regext {

using Matrix = nb::ndarray<const double, nb::ndim<2>, nb::device::cpu>;

class IndexMap {
 public:
  // From a matrix that lies row by row in memory.
  IndexMap(const double* matrix, int dimension) {
    fill(dimension, [=](int i, int j) { return matrix[i * (dimension + 1) + j]; });
  }

  IndexMap(const Matrix& matrix, int dimension) {
    const auto side = static_cast<size_t>(dimension + 1);
    require(matrix.shape(0) == side && matrix.shape(1) == side, "the matrix has the wrong size");
    fill(dimension, [&](int i, int j) { return matrix(i, j); });
  }

  REGEXT_INLINE Vectors operator()(const Vectors& p) const {
    return {component(0, p), component(1, p), component(2, p)};
  }

  // A gradient by the output, as one by the input.
  REGEXT_INLINE Vectors pull_back(const Vectors& g) const {
    const auto column = [&](int j) {
      return rows_[0][j] * g.z + rows_[1][j] * g.y + rows_[2][j] * g.x;
    };
    return {column(0), column(1), column(2)};
  }

 private:
  template <class Entry>
  void fill(int dimension, Entry entry) {
    const int skipped = 3 - dimension;
    for (int i = 0; i < dimension; ++i) {
      for (int j = 0; j <= dimension; ++j) {
        rows_[i + skipped][j + skipped] = static_cast<float>(entry(i, j));
      }
    }
  }

  REGEXT_INLINE Floats component(int i, const Vectors& p) const {
    return rows_[i][3] + rows_[i][0] * p.z + rows_[i][1] * p.y + rows_[i][2] * p.x;
  }

  float rows_[3][4] = {};
};

}  // namespace regext

// An affine map between two arrays' indices, from a homogeneous NumPy matrix.
#pragma once

#include "binding.h"
#include "vectors.h"

namespace regext {

using Matrix = nb::ndarray<const double, nb::ndim<2>, nb::device::cpu>;

class IndexMap {
 public:
  IndexMap(const Matrix& matrix, int dimension) {
    const auto side = static_cast<size_t>(dimension + 1);
    require(matrix.shape(0) == side && matrix.shape(1) == side, "the matrix has the wrong size");
    const int skipped = 3 - dimension;
    for (int i = 0; i < dimension; ++i) {
      for (int j = 0; j <= dimension; ++j) {
        rows_[i + skipped][j + skipped] = static_cast<float>(matrix(i, j));
      }
    }
  }

  REGEXT_INLINE Vectors operator()(const Vectors& p) const {
    return {component(0, p), component(1, p), component(2, p)};
  }

 private:
  REGEXT_INLINE Floats component(int i, const Vectors& p) const {
    return rows_[i][3] + rows_[i][0] * p.z + rows_[i][1] * p.y + rows_[i][2] * p.x;
  }

  float rows_[3][4] = {};
};

}  // namespace regext

// An image read at scattered points, for the affine start. The points are a stack of 2D sheets,
// one for each coordinate, so that what is read at them can go to any measure as an image.
#include "core/index_map.h"
#include "core/interpolator.h"
#include "core/parallel.h"

namespace regext {
namespace {

constexpr int kPointsPerTile = 4096;

// The value, the weight (mask times overlap) and the gradient by index at matrix(point).
void read_points(Image image, std::optional<Image> mask, Matrix matrix, Stack points,
                 ImageOut values, std::optional<ImageOut> weights, StackOut gradients) {
  require_same_extent(points, values, gradients);
  if (weights) require_same_extent(points, *weights);
  if (mask) require_same_extent(image, *mask);
  const int dimension = image.extent.dimension;
  require(points.channels == dimension && gradients.channels == dimension,
          "one sheet is needed for each axis");
  const IndexMap map(matrix, dimension);
  const Interpolator linear(image.extent);
  const RowTiling tiling(points.extent, kPointsPerTile);
  for_each_tile(tiling.size(), [&](int tile) __attribute__((flatten)) {
    tiling[tile].for_each([&](int z, int y) {
      for_lanes(points.extent.nx, [&](Lanes at) {
        const Vectors p = map(field_row(points, z, y).load(at));
        const Cells cells = linear.locate(p);
        const auto [value, g] = linear.read_slope(image.data, cells);
        at.store(values.row(z, y), value);
        field_row(gradients, z, y).store(at, linear.only_inside(p, g));
        if (!weights) return;
        Floats share = max(1.0f - 2.0f * linear.distance_outside(p), Floats{});
        if (mask) share *= linear.read(mask->data, cells);
        at.store(weights->row(z, y), share);
      });
    });
  });
}

// The sum of derivative * gradient ⊗ (point, 1), row by row: the derivative by the matrix.
std::vector<double> matrix_derivative(Image derivative, Stack gradients, Stack points) {
  require_same_extent(derivative, gradients, points);
  const int d = points.channels;
  require(gradients.channels == d, "one sheet is needed for each axis");
  std::vector<double> sums(d * (d + 1));
  for_each_tile(d, [&](int i) {
    for (int y = 0; y < points.extent.ny; ++y) {
      for (int j = 0; j <= d; ++j) {
        sums[i * (d + 1) + j] += sum_along(points.extent.nx, [&](Lanes at) {
          const Floats pull = at.load(derivative.row(0, y)) * at.load(gradients.row(i, 0, y));
          return j < d ? pull * at.load(points.row(j, 0, y)) : pull;
        });
      }
    }
  });
  return sums;
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "read_points", &read_points, arg("image"), arg("mask").none(),
                arg("matrix"), arg("points"), arg("values"), arg("weights").none(),
                arg("gradients"));
  define_kernel(module, "matrix_derivative", &matrix_derivative);
});

}  // namespace
}  // namespace regext

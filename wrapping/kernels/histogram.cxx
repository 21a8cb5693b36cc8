// A measure that depends on the joint histogram alone needs two passes: one to fill it, and one to
// carry the measure's derivative by each entry back to the voxels.
#include "histogram.h"

#include "parallel.h"

namespace regext {
namespace {

using Histogram = nb::ndarray<double, nb::ndim<2>, nb::c_contig, nb::device::cpu>;

// out[i, j] is the weight at the fixed knot i and the moving knot j.
void joint_histogram(Image fixed, Image moving, Image weight, Histogram out) {
  require_same_extent(fixed, moving, weight);
  const int knots = static_cast<int>(out.shape(0)), entries = knots * knots;
  require(knots >= 2 && out.shape(1) == out.shape(0), "the histogram must be square");
  constexpr int kMostTiles = 32, kVoxelsPerFlush = 1 << 14;
  const Extent& extent = fixed.extent;
  const RowTiling tiling(extent, std::max<int>(kVoxelsPerFlush, extent.voxels() / kMostTiles));
  std::vector<std::vector<double>> parts(tiling.size());
  for_each_tile(tiling.size(), [&](int tile) {
    std::vector<double>& sums = parts[tile];
    sums.resize(entries);
    std::vector<Corners> cells(entries);
    int pending = 0;
    const auto flush = [&] {
      for (int cell = 0; cell < entries - knots - 1; ++cell) {
        for (int k = 0; k < 4; ++k) sums[cell + k / 2 * knots + k % 2] += cells[cell][k];
        cells[cell] = Corners{};
      }
      pending = 0;
    };
    tiling[tile].for_each([&](int z, int y) {
      for_lanes(extent.nx, [&](Lanes at) {
        const Floats w = at.load(weight.row(z, y));
        if (max_lane(w) <= 0) return;
        const Bins f(at.load(fixed.row(z, y)), knots), m(at.load(moving.row(z, y)), knots);
        pending += kLanes;
        scatter_corners(f, m, w, f.knot * knots + m.knot, cells.data());
      });
      if (pending >= kVoxelsPerFlush) flush();
    });
    flush();
  });
  std::fill_n(out.data(), entries, 0.0);
  for (const auto& part : parts) {
    for (int i = 0; i < entries; ++i) out.data()[i] += part[i];
  }
}

// The derivatives of the sum of table * histogram by each voxel's intensities.
void histogram_derivatives(Image fixed, Image moving, Image weight, Image table, ImageOut by_moving,
                           std::optional<ImageOut> by_fixed) {
  require_same_extent(fixed, moving, weight, by_moving);
  if (by_fixed) require_same_extent(fixed, *by_fixed);
  const int knots = table.extent.nx;
  require(knots >= 2 && table.extent.ny == knots, "the table must be square");
  for_rows(fixed.extent, [=](int z, int y) {
    for_lanes(fixed.extent.nx, [=](Lanes at) {
      const Bins f(at.load(fixed.row(z, y)), knots), m(at.load(moving.row(z, y)), knots);
      const Floats w = at.load(weight.row(z, y));
      const Slopes slopes = table_slopes(f, m, table.data, f.knot * knots + m.knot, knots);
      at.store(by_moving.row(z, y), w * slopes.by_moving);
      if (by_fixed) at.store(by_fixed->row(z, y), w * slopes.by_fixed);
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "joint_histogram", &joint_histogram, arg("fixed"), arg("moving"),
                arg("weight"), arg("out").noconvert());
  define_kernel(module, "histogram_derivatives", &histogram_derivatives, arg("fixed"),
                arg("moving"), arg("weight"), arg("table"), arg("by_moving"),
                arg("by_fixed").none());
});

}  // namespace
}  // namespace regext

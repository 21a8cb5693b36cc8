// All that a Gauss-Newton step needs to know of an image under each of many poses.
#include "core/index_map.h"
#include "core/interpolator.h"
#include "core/parallel.h"

namespace regext {
namespace {

using Poses = nb::ndarray<const double, nb::ndim<3>, nb::c_contig, nb::device::cpu>;
using Moments = nb::ndarray<double, nb::ndim<3>, nb::c_contig, nb::device::cpu>;

constexpr int kPosesPerTile = 8, kRowsAtOnce = 4;

// out = rows · rowsᵀ. `rows` has room for kRowsAtOnce more than `count`.
void gram(const Floats* rows, int count, int length, double* out) {
  for (int i = 0; i < count; ++i) {
    for (int j = 0; j <= i; j += kRowsAtOnce) {
      Floats sums[kRowsAtOnce] = {};
      for (int x = 0; x < length; ++x) {
#pragma GCC unroll 4
        for (int k = 0; k < kRowsAtOnce; ++k)
          sums[k] += rows[i * length + x] * rows[(j + k) * length + x];
      }
      for (int k = 0; k < kRowsAtOnce && j + k <= i; ++k) {
        out[i * count + j + k] = out[(j + k) * count + i] = sum_lanes(sums[k]);
      }
    }
  }
}

// For each pose, the weighted sums over the points of the products of these, in pairs: the channels
// of `basis`, the image at pose(point), and its change as the points shift along each axis, turn
// from each axis towards each later one, and grow. A point's weight is mask times overlap.
void pose_moments(Image image, std::optional<Image> mask, Poses poses, Stack points, Stack basis,
                  Moments out) {
  const int d = image.extent.dimension, count = basis.channels + 1 + (d == 3 ? 7 : 4);
  const auto total = static_cast<int>(poses.shape(0));
  require_same_extent(points, basis);
  if (mask) require_same_extent(image, *mask);
  require(points.channels == d && points.extent.voxels() % kLanes == 0,
          "the points need a sheet for each axis, which whole vectors fill");
  require(poses.shape(1) == size_t(d + 1) && poses.shape(2) == size_t(d + 1) &&
              out.shape(0) == poses.shape(0) && out.shape(1) == size_t(count) &&
              out.shape(2) == size_t(count),
          "the poses or the output have the wrong shape");
  const auto size = static_cast<int>(points.extent.voxels());
  const int length = size / kLanes;
  const Interpolator linear(image.extent);
  for_each_tile((total + kPosesPerTile - 1) / kPosesPerTile,
                [&](int tile) __attribute__((flatten)) {
                  std::vector<Floats> rows((count + kRowsAtOnce) * length);
                  for (int pose = tile * kPosesPerTile;
                       pose < std::min(total, (tile + 1) * kPosesPerTile); ++pose) {
                    const IndexMap map(poses.data() + Offset{pose} * (d + 1) * (d + 1), d);
                    for (int x = 0; x < length; ++x) {
                      const Lanes at{x * kLanes, kLanes, size};
                      const Vectors p = field_row(points).load(at), mapped = map(p);
                      const Cells cells = linear.locate(mapped);
                      const auto [value, by_index] = linear.read_slope(image.data, cells);
                      Floats share = max(1.0f - 2.0f * linear.distance_outside(mapped), Floats{});
                      if (mask) share *= linear.read(mask->data, cells);
                      const Floats root = sqrt(max(share, Floats{}));
                      const Vectors g = root * map.pull_back(linear.only_inside(mapped, by_index));
                      Floats* next = &rows[x];
                      const auto put = [&](Floats entry) { *next = entry, next += length; };
                      for (int c = 0; c < basis.channels; ++c)
                        put(root * at.load(basis.channel(c)));
                      put(root * value);
                      if (d == 3) put(g.z);
                      put(g.y), put(g.x);
                      if (d == 3) put(g.y * p.z - g.z * p.y), put(g.x * p.z - g.z * p.x);
                      put(g.x * p.y - g.y * p.x);
                      put(dot(g, p));
                    }
                    gram(rows.data(), count, length, out.data() + Offset{pose} * count * count);
                  }
                });
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "pose_moments", &pose_moments, arg("image"), arg("mask").none(),
                arg("poses"), arg("points"), arg("basis"), arg("out").noconvert());
});

}  // namespace
}  // namespace regext

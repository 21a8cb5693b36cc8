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

// For each pose, the weighted sums over the points and the channels of the products of these, in
// pairs: 1, `own` times the pose's matrix in `turns`, the image at pose(point), and its change as
// the points shift along each axis, turn from each axis towards each later one, and grow. A point's
// weight is mask times overlap.
void pose_moments(Stack image, std::optional<Image> mask, Poses poses, Poses turns, Stack points,
                  Stack own, Moments out) {
  const int d = image.extent.dimension, channels = image.channels, count = d == 3 ? 10 : 7;
  const auto total = static_cast<int>(poses.shape(0));
  require_same_extent(points, own);
  if (mask) require_same_extent(image, *mask);
  require(points.channels == d && points.extent.voxels() % kLanes == 0,
          "the points need a sheet for each axis, which whole vectors fill");
  const auto are_squares = [=](const auto& stack, int side) {
    return stack.shape(0) == size_t(total) && stack.shape(1) == size_t(side) &&
           stack.shape(2) == size_t(side);
  };
  require(own.channels == channels && are_squares(poses, d + 1) && are_squares(turns, channels) &&
              are_squares(out, count),
          "the poses, the turns or the output have the wrong shape");
  const auto size = static_cast<int>(points.extent.voxels());
  const int length = channels * size / kLanes;
  const Interpolator linear(image.extent);
  const auto fill = [&](int pose, Floats* rows) __attribute__((flatten)) {
    const IndexMap map(poses.data() + Offset{pose} * (d + 1) * (d + 1), d);
    for (int x = 0; x < size; x += kLanes) {
      const Lanes at{x, kLanes, size};
      const Vectors p = field_row(points).load(at), mapped = map(p);
      const Cells cells = linear.locate(mapped);
      Floats share = max(1.0f - 2.0f * linear.distance_outside(mapped), Floats{});
      if (mask) share *= linear.read(mask->data, cells);
      const Floats root = sqrt(max(share, Floats{}));
      for (int channel = 0; channel < channels; ++channel) {
        Floats turned{}, *next = rows++;
        for (int c = 0; c < channels; ++c)
          turned += static_cast<float>(turns(pose, channel, c)) * at.load(own.channel(c));
        const auto [value, by_index] = linear.read_slope(image.channel(channel), cells);
        const Vectors g = root * map.pull_back(linear.only_inside(mapped, by_index));
        const auto put = [&](Floats entry) { *next = entry, next += length; };
        put(root), put(root * turned), put(root * value);
        if (d == 3) put(g.z);
        put(g.y), put(g.x);
        if (d == 3) put(g.y * p.z - g.z * p.y), put(g.x * p.z - g.z * p.x);
        put(g.x * p.y - g.y * p.x);
        put(dot(g, p));
      }
    }
  };
  for_each_tile((total + kPosesPerTile - 1) / kPosesPerTile, [&](int tile) {
    std::vector<Floats> rows((count + kRowsAtOnce) * length);
    const int end = std::min(total, (tile + 1) * kPosesPerTile);
    for (int pose = tile * kPosesPerTile; pose < end; ++pose) {
      fill(pose, rows.data());
      gram(rows.data(), count, length, out.data() + Offset{pose} * count * count);
    }
  });
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "pose_moments", &pose_moments, arg("image"), arg("mask").none(),
                arg("poses"), arg("turns"), arg("points"), arg("own"), arg("out").noconvert());
});

}  // namespace
}  // namespace regext

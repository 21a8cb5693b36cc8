// How well the directions of two images' edges agree.
#include <array>
#include <cmath>

#include "core/binding.h"
#include "core/parallel.h"
#include "core/vectors.h"

namespace regext {
namespace {

constexpr int kParts = 5;

// The sums of terms(z, y, lanes), which must be zero past a row's end.
template <int count, class Terms>
std::array<double, count> sums_of(const Extent& extent, Terms terms) {
  const auto tiles = map_row_tiles(extent, [&](const Rows& rows) __attribute__((flatten)) {
    Floats lanes[count] = {};
    rows.for_each([&](int z, int y) {
      for_lanes(extent.nx, [&](Lanes at) {
        const std::array<Floats, count> values = terms(z, y, at);
        for (int k = 0; k < count; ++k) lanes[k] += values[k];
      });
    });
    std::array<double, count> sums;
    for (int k = 0; k < count; ++k) sums[k] = sum_lanes(lanes[k]);
    return sums;
  });
  std::array<double, count> total{};
  for (const auto& tile : tiles) {
    for (int k = 0; k < count; ++k) total[k] += tile[k];
  }
  return total;
}

// A gradient's direction as a traceless tensor: about 1 long at an edge, and else 0.
REGEXT_INLINE std::array<Floats, kParts> orientation(const Vectors& g, float floor, bool in_space) {
  const Floats scale = 1.0f / (dot(g, g) + floor);
  const Floats zz = g.z * g.z, yy = g.y * g.y, xx = g.x * g.x;
  const Floats out_of_plane = (in_space ? 0.57735027f : 0.0f) * (yy + xx - 2 * zz);
  return {scale * (yy - xx), scale * out_of_plane, 2 * scale * g.y * g.x, 2 * scale * g.z * g.y,
          2 * scale * g.z * g.x};
}

// The weighted correlation of two sets of gradients' orientations. Each mean is taken out.
double edge_correlation(Stack first, Stack second, Image weight) {
  require_same_extent(first, second, weight);
  require(first.channels == second.channels && (first.channels == 2 || first.channels == 3),
          "one channel is needed for each axis");
  const auto [mass, first_length, second_length] =
      sums_of<3>(weight.extent, [=](int z, int y, Lanes at) {
        const Vectors a = field_row(first, z, y).load(at), b = field_row(second, z, y).load(at);
        const Floats w = at.load(weight.row(z, y));
        return std::array{w, w * sqrt(dot(a, a)), w * sqrt(dot(b, b))};
      });
  if (!(mass > 1e-6)) return 0;
  // An edge is a gradient that is steeper than the mean.
  const float first_floor = std::pow(first_length / mass, 2) + 1e-30;
  const float second_floor = std::pow(second_length / mass, 2) + 1e-30;
  const bool in_space = first.channels == 3;
  const auto sums = sums_of<3 + 2 * kParts>(weight.extent, [=](int z, int y, Lanes at) {
    const auto a = orientation(field_row(first, z, y).load(at), first_floor, in_space);
    const auto b = orientation(field_row(second, z, y).load(at), second_floor, in_space);
    const Floats w = at.load(weight.row(z, y));
    std::array<Floats, 3 + 2 * kParts> terms{};
    for (int k = 0; k < kParts; ++k) {
      const Floats wa = terms[3 + k] = w * a[k], wb = terms[3 + kParts + k] = w * b[k];
      terms[0] += wa * b[k];
      terms[1] += wa * a[k];
      terms[2] += wb * b[k];
    }
    return terms;
  });
  double both = sums[0] / mass, own = sums[1] / mass, other = sums[2] / mass;
  for (int k = 0; k < kParts; ++k) {
    const double a = sums[3 + k] / mass, b = sums[3 + kParts + k] / mass;
    both -= a * b;
    own -= a * a;
    other -= b * b;
  }
  // Less than this is rounding, as on a plain ramp.
  return std::min(own, other) > 1e-5 ? both / std::sqrt(own * other) : 0;
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "edge_correlation", &edge_correlation);
});

}  // namespace
}  // namespace regext

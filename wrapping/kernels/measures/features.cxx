// Feature images, which hold a short vector at each voxel. Each feature is a byte from 0 to 255,
// and four of them share a word, so that one lookup serves four. The words pass as float32.
#include "core/index_map.h"
#include "core/interpolator.h"
#include "core/parallel.h"

namespace regext {
namespace {

constexpr float kPerLevel = 1.0f / 255;

REGEXT_INLINE Floats feature(Floats words, int place) {
  return to_floats((Ints(words) >> (8 * place)) & 255);
}

// The gradient of the linear interpolant between a cell's corners.
REGEXT_INLINE Vectors slope(const Floats (&at)[8], const Vectors& t) {
  const auto across = [&](int step, int first, Floats a, int second, Floats b) {
    const auto rise = [&](int corner) { return at[corner + step] - at[corner]; };
    return lerp(lerp(rise(0), rise(first), a), lerp(rise(second), rise(first + second), a), b);
  };
  return {across(4, 1, t.x, 2, t.y), across(2, 1, t.x, 4, t.z), across(1, 2, t.y, 4, t.z)};
}

// costs = |moving(matrix(x + field(x))) - fixed(x)|², with each feature from 0 to 1, and `gradient`
// is that of weight * cost by the field. The weight is that of warp_weighted.
template <bool with_gradient>
void compare(Stack fixed, Stack moving, std::optional<Image> fixed_weight,
             std::optional<Image> moving_weight, const IndexMap& map, Stack field, ImageOut costs,
             ImageOut weight, StackOut gradient) {
  const Interpolator linear(moving.extent);
  for_rows(fixed.extent, [=](int z, int y) __attribute__((flatten)) {
    const auto displacement = field_row(field, z, y);
    for_lanes(fixed.extent.nx, [=](Lanes at) {
      const Vectors p = map(voxel_positions(z, y, at) + displacement.load(at));
      const Cells cells = linear.locate(p);
      const Vectors t = cells.fraction;
      Floats share = max(1.0f - linear.distance_outside(p), Floats{});
      if (moving_weight) share *= linear.read(moving_weight->data, cells);
      if (fixed_weight) share *= at.load(fixed_weight->row(z, y));

      Floats parts[8], pulls[8] = {}, cost{};
#pragma GCC unroll 8
      for (int k = 0; k < 8; ++k) {
        parts[k] = (k & 4 ? t.z : 1 - t.z) * (k & 2 ? t.y : 1 - t.y) * (k & 1 ? t.x : 1 - t.x);
      }
      for (int word = 0; word < fixed.channels; ++word) {
        Floats corners[8];
        linear.read_corners(moving.channel(word), cells, corners);
        const Floats own = at.load(fixed.row(word, z, y));
#pragma GCC unroll 4
        for (int place = 0; place < 4; ++place) {
          Floats values[8], gap = -feature(own, place);
#pragma GCC unroll 8
          for (int k = 0; k < 8; ++k) {
            values[k] = feature(corners[k], place);
            gap += parts[k] * values[k];
          }
          cost += gap * gap;
          if constexpr (with_gradient) {
#pragma GCC unroll 8
            for (int k = 0; k < 8; ++k) pulls[k] += gap * values[k];
          }
        }
      }
      at.store(costs.row(z, y), kPerLevel * kPerLevel * cost);
      at.store(weight.row(z, y), share);
      if constexpr (with_gradient) {
        const Vectors g = linear.only_inside(p, slope(pulls, t));
        field_row(gradient, z, y).store(at, 2 * kPerLevel * kPerLevel * share * map.pull_back(g));
      }
    });
  });
}

void compare_features(Stack fixed, Stack moving, std::optional<Image> fixed_weight,
                      std::optional<Image> moving_weight, Matrix matrix, Stack field,
                      ImageOut costs, ImageOut weight, std::optional<StackOut> gradient) {
  require(fixed.channels == moving.channels, "the images differ in their number of features");
  require_same_extent(fixed, field, costs, weight);
  require_fields(field);
  if (fixed_weight) require_same_extent(fixed, *fixed_weight);
  if (moving_weight) require_same_extent(moving, *moving_weight);
  const IndexMap map(matrix, field.channels);
  if (!gradient) {
    return compare<false>(fixed, moving, fixed_weight, moving_weight, map, field, costs, weight,
                          {});
  }
  require_same_extent(fixed, *gradient);
  require_fields(*gradient);
  compare<true>(fixed, moving, fixed_weight, moving_weight, map, field, costs, weight, *gradient);
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "compare_features", &compare_features, arg("fixed"), arg("moving"),
                arg("fixed_weight").none(), arg("moving_weight").none(), arg("matrix"),
                arg("field"), arg("costs"), arg("weight"), arg("gradient").none());
});

}  // namespace
}  // namespace regext

// Arithmetic on each voxel alone. Any output may be one of the inputs.
#include "core/binding.h"
#include "core/parallel.h"
#include "core/simd.h"

namespace regext {
namespace {

// out = weight * (a - b). Returns the sum of the weights.
double weighted_difference(Image a, Image b, Image weight, ImageOut out) {
  require_same_extent(a, b, weight, out);
  return sum_rows(a.extent, [=](int z, int y) {
    return sum_along(a.extent.nx, [=](Lanes at) {
      const Floats w = at.load(weight.row(z, y));
      at.store(out.row(z, y), w * (at.load(a.row(z, y)) - at.load(b.row(z, y))));
      return w;
    });
  });
}

// out = scale * weight * (a - b). Returns the sum of weight * (a - b)².
double squared_differences(Image a, Image b, Image weight, float scale, ImageOut out) {
  require_same_extent(a, b, weight, out);
  return sum_rows(a.extent, [=](int z, int y) {
    return sum_along(a.extent.nx, [=](Lanes at) {
      const Floats difference = at.load(a.row(z, y)) - at.load(b.row(z, y));
      const Floats weighted = at.load(weight.row(z, y)) * difference;
      at.store(out.row(z, y), scale * weighted);
      return weighted * difference;
    });
  });
}

// Returns the sum of weight * potential * (a - b), and multiplies the potential by scale * weight.
double weigh_potential(Image a, Image b, Image weight, float scale, ImageOut potential) {
  require_same_extent(a, b, weight, potential);
  return sum_rows(a.extent, [=](int z, int y) {
    return sum_along(a.extent.nx, [=](Lanes at) {
      const Floats weighted = at.load(weight.row(z, y)) * at.load(potential.row(z, y));
      at.store(potential.row(z, y), scale * weighted);
      return weighted * (at.load(a.row(z, y)) - at.load(b.row(z, y)));
    });
  });
}

// The sum of a * b, or of a alone.
double dot(Image a, std::optional<Image> b) {
  if (b) require_same_extent(a, *b);
  return sum_rows(a.extent, [=](int z, int y) {
    return sum_along(a.extent.nx, [=](Lanes at) {
      return b ? at.load(a.row(z, y)) * at.load(b->row(z, y)) : at.load(a.row(z, y));
    });
  });
}

// Reads each intensity off a table of even steps from `low` to `high`, clamped at both ends.
void map_intensities(Image image, float low, float high, const std::vector<float>& table,
                     ImageOut out) {
  require_same_extent(image, out);
  require(table.size() >= 2 && high > low, "the table needs two entries and a range");
  const float last = static_cast<float>(table.size() - 1);
  const auto scale = static_cast<float>(last / (double{high} - low));
  for_rows(image.extent, [&](int z, int y) {
    for_lanes(image.extent.nx, [&](Lanes at) {
      const Floats position = clamp((at.load(image.row(z, y)) - low) * scale, 0, last);
      const Ints entry = truncate(min(position, splat(last - 1)));
      const FloatPairs ends = gather_pairs(table.data(), entry);
      at.store(out.row(z, y), lerp(ends.first, ends.second, position - to_floats(entry)));
    });
  });
}

// Keeps a share of the image about mid-grey, and adds its detail at one size, from 0 to 1 in all.
void raise_detail(Image image, Image detail, Image power, float kept, float size, float noise,
                  ImageOut out) {
  require_same_extent(image, detail, power, out);
  for_rows(image.extent, [=](int z, int y) {
    for_lanes(image.extent.nx, [=](Lanes at) {
      const Floats base = kept * (at.load(image.row(z, y)) - 0.5f) + 0.5f;
      const Floats spread = sqrt(at.load(power.row(z, y)) + noise * noise);
      at.store(out.row(z, y), clamp(base + size * at.load(detail.row(z, y)) / spread, 0, 1));
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "weighted_difference", &weighted_difference);
  define_kernel(module, "squared_differences", &squared_differences);
  define_kernel(module, "weigh_potential", &weigh_potential);
  define_kernel(module, "dot", &dot, nb::arg("a"), nb::arg("b").none());
  define_kernel(module, "map_intensities", &map_intensities);
  define_kernel(module, "raise_detail", &raise_detail);
});

}  // namespace
}  // namespace regext

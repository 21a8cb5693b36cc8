// The chain rule from a measure's derivative by intensity to a force on each voxel.
#include <cmath>

#include "binding.h"
#include "differences.h"
#include "parallel.h"

namespace regext {
namespace {

// out = -derivative * ∇image, the steepest descent in physical space, expressed in voxels.
// With `softness`, ∇image becomes the normal ∇image / sqrt(|∇image|² + softness²).
void force(Image image, Image derivative, const std::vector<float>& spacing,
           std::optional<float> softness, StackOut out) {
  require_same_extent(image, derivative, out);
  require_fields(out);
  const Vectors per_length = reciprocal(per_axis(spacing, image.extent));
  for_rows(image.extent, [=](int z, int y) __attribute__((flatten)) {
    const RowDifferences differences(image.extent, z, y);
    const auto result = field_row(out, z, y);
    for_lanes(image.extent.nx, [=](Lanes at) {
      const Vectors gradient = per_length * differences.gradient(image.row(z, y), at);
      Floats scale = -at.load(derivative.row(z, y));
      if (softness) scale *= rough_rsqrt(dot(gradient, gradient) + *softness * *softness + 1e-30f);
      result.store(at, scale * (per_length * gradient));
    });
  });
}

// The greatest physical length among a field's vectors.
float longest(Stack field, const std::vector<float>& spacing) {
  require_fields(field);
  const Vectors lengths = per_axis(spacing, field.extent);
  return std::sqrt(max_rows(field.extent, [=](int z, int y) {
    return max_along(field.extent.nx, [=](Lanes at) {
      const Vectors v = lengths * field_row(field, z, y).load(at);
      return dot(v, v);
    });
  }));
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "force", &force, arg("image"), arg("derivative"), arg("spacing"),
                arg("softness").none(), arg("out"));
  define_kernel(module, "longest", &longest);
});

}  // namespace
}  // namespace regext

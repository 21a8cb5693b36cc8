// The chain rule from a measure's derivative by intensity to a force on each voxel.
#include <cmath>

#include "core/binding.h"
#include "core/differences.h"
#include "core/parallel.h"

namespace regext {
namespace {

// out = -gain * derivative * ∇image, the steepest descent in physical space, expressed in voxels.
// With `softness`, ∇image becomes the normal ∇image / sqrt(|∇image|² + softness²).
void force(Image image, Image derivative, const std::vector<float>& spacing,
           std::optional<float> softness, StackOut out, float gain) {
  require_same_extent(image, derivative, out);
  require_fields(out);
  const Vectors per_length = reciprocal(per_axis(spacing, image.extent));
  for_rows(image.extent, [=](int z, int y) __attribute__((flatten)) {
    const RowDifferences differences(image.extent, z, y);
    const auto result = field_row(out, z, y);
    for_lanes(image.extent.nx, [=](Lanes at) {
      const Vectors gradient = per_length * differences.gradient(image.row(z, y), at);
      Floats scale = -gain * at.load(derivative.row(z, y));
      if (softness) scale *= rough_rsqrt(dot(gradient, gradient) + *softness * *softness + 1e-30f);
      result.store(at, scale * (per_length * gradient));
    });
  });
}

// Turns a cost's gradient by the field's vectors into a force, in place. With `field`, the force is
// for an update that is composed with it, and so passes through the transpose of I + ∇field.
void gradient_to_force(std::optional<Stack> field, const std::vector<float>& spacing, float gain,
                       StackOut gradient) {
  require_fields(gradient);
  if (field) {
    require_same_extent(*field, gradient);
    require_fields(*field);
  }
  const Vectors lengths = per_axis(spacing, gradient.extent);
  const Vectors scale = -gain * reciprocal(lengths * lengths);
  for_rows(gradient.extent, [=](int z, int y) __attribute__((flatten)) {
    const RowDifferences differences(gradient.extent, z, y);
    const auto u = field ? field_row(*field, z, y) : FieldRow<const float>{};
    const auto row = field_row(gradient, z, y);
    for_lanes(gradient.extent.nx, [=](Lanes at) {
      const Vectors g = row.load(at);
      Vectors total = g;
      if (u.z) total = total + g.z * differences.gradient(u.z, at);
      if (u.x)
        total = total + g.y * differences.gradient(u.y, at) + g.x * differences.gradient(u.x, at);
      row.store(at, scale * total);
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
                arg("softness").none(), arg("out"), arg("gain") = 1.0f);
  define_kernel(module, "gradient_to_force", &gradient_to_force, arg("field").none(),
                arg("spacing"), arg("gain"), arg("gradient"));
  define_kernel(module, "longest", &longest);
});

}  // namespace
}  // namespace regext

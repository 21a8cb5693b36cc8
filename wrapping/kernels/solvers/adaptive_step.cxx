// A step rule after Adam: momentum, divided by the running root mean square of the force nearby.
// Each smoothing is used while its band is in the cache, and never written to memory.
#include "core/binding.h"
#include "core/differences.h"
#include "core/row_composer.h"
#include "core/smoother.h"

namespace regext {
namespace {

// Moves the running means of the smoothed force and of its squared length.
// Returns the sum of the latter.
double accumulate_force(Stack force, const Taps& taps, const std::vector<float>& spacing,
                        float scale, float velocity_rate, float power_rate, StackOut velocity,
                        ImageOut power) {
  require_same_extent(force, velocity, power);
  require_fields(force, velocity);
  const Vectors lengths = per_axis(spacing, force.extent);
  const Offset plane = force.extent.plane();
  const auto accumulate = [=](const FieldRow<const float>& forces, int z, int y) {
    const auto velocities = field_row(velocity, z, y);
    float* powers = power.row(z, y);
    return sum_along(force.extent.nx, [=](Lanes at) {
      velocities.prefetch(at, plane);
      at.prefetch(powers, plane);
      const Vectors f = scale * forces.load(at), v = velocities.load(at), physical = lengths * f;
      velocities.store(at, v + velocity_rate * (f - v));
      const Floats p = lerp(at.load(powers), dot(physical, physical), splat(power_rate));
      at.store(powers, p);
      return p;
    });
  };
  return sum_smoothed_rows(force, taps, [&](const Stack& band, int row, int z, int y) {
    return accumulate(field_row(band, 0, row), z, y);
  });
}

// √J − 1/√J: about log J, and steeper where a voxel is squeezed or stretched the most.
void swelling(Stack field, ImageOut out) {
  require_fields(field);
  require_same_extent(field, out);
  constexpr float kMostChange = 10;
  for_rows(field.extent, [=](int z, int y) __attribute__((flatten)) {
    const RowDifferences differences(field.extent, z, y);
    const auto u = field_row(field, z, y);
    for_lanes(field.extent.nx, [=](Lanes at) {
      const Floats volume = clamp(differences.jacobian(u, at), 1 / kMostChange, kMostChange);
      at.store(out.row(z, y), (volume - 1) * rough_rsqrt(volume));
    });
  });
}

// out(x) = v(x) + field(x + v(x)), with v = step * velocity / sqrt(smoothed power + floor), plus
// `yields` times the gradient of `swelling` on each axis. Returns the sum of |v|².
double compose_paced(Stack field, Stack velocity, Image power, const Taps& taps, float floor,
                     float step, std::optional<Image> swelling, const std::vector<float>& yields,
                     StackOut out) {
  require_same_extent(field, velocity, power, out);
  if (swelling) require_same_extent(field, *swelling);
  require_fields(field, velocity, out);
  require(field.data != out.data, "the output must not be the field");
  const Vectors rates = per_axis(yields, field.extent);
  const Offset plane = field.extent.plane();
  const auto compose = [=](const float* powers, int z, int y) __attribute__((flatten)) {
    const auto velocities = field_row(velocity, z, y);
    const RowDifferences differences(out.extent, z, y);
    const float* swollen = swelling ? swelling->row(z, y) : nullptr;
    RowComposer composer(field, z, y);
    const double squares = sum_along(out.extent.nx, [&](Lanes at) {
      velocities.prefetch(at, plane);
      if (swollen) at.prefetch(swollen, 2 * plane);
      Vectors v = step * rough_rsqrt(at.load(powers) + floor) * velocities.load(at);
      if (swollen) v = v + rates * differences.gradient(swollen, at);
      composer.set_step(at, v);
      return dot(v, v);
    });
    composer.write(field_row(out, z, y));
    return squares;
  };
  const Stack powers{power.data, 1, power.extent};
  return sum_smoothed_rows(powers, taps, [&](const Stack& band, int row, int z, int y) {
    return compose(band.row(0, row), z, y);
  });
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "accumulate_force", &accumulate_force);
  define_kernel(module, "swelling", &swelling);
  define_kernel(module, "compose_paced", &compose_paced, arg("field"), arg("velocity"),
                arg("power"), arg("taps"), arg("floor"), arg("step"), arg("swelling").none(),
                arg("yields"), arg("out"));
});

}  // namespace
}  // namespace regext

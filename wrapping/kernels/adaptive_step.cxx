// A step rule after Adam: momentum, divided by the running root mean square of the force nearby.
#include "binding.h"
#include "parallel.h"
#include "vectors.h"

namespace regext {
namespace {

// Moves the running means of the force and of its squared length. Returns the sum of the latter.
double accumulate_force(Stack force, const std::vector<float>& spacing, float scale,
                        float velocity_rate, float power_rate, StackOut velocity, ImageOut power) {
  require_same_extent(force, velocity, power);
  require_fields(force, velocity);
  const Vectors lengths = per_axis(spacing, force.extent);
  return sum_rows(force.extent, [=](int z, int y) {
    const auto forces = field_row(force, z, y);
    const auto velocities = field_row(velocity, z, y);
    return sum_along(force.extent.nx, [=](Lanes at) {
      const Vectors f = scale * forces.load(at), v = velocities.load(at), physical = lengths * f;
      velocities.store(at, v + velocity_rate * (f - v));
      const Floats p = lerp(at.load(power.row(z, y)), dot(physical, physical), splat(power_rate));
      at.store(power.row(z, y), p);
      return p;
    });
  });
}

// out = step * velocity / sqrt(power + floor).
void scale_by_power(Stack velocity, Image power, float floor, float step, StackOut out) {
  require_same_extent(velocity, power, out);
  require_fields(velocity, out);
  for_rows(out.extent, [=](int z, int y) {
    const auto velocities = field_row(velocity, z, y);
    const auto updates = field_row(out, z, y);
    for_lanes(out.extent.nx, [=](Lanes at) {
      updates.store(at, step * rough_rsqrt(at.load(power.row(z, y)) + floor) * velocities.load(at));
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "accumulate_force", &accumulate_force);
  define_kernel(module, "scale_by_power", &scale_by_power);
});

}  // namespace
}  // namespace regext

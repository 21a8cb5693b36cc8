// A step that is long where the forces nearby agree, and short where they point every way.
#include "core/binding.h"
#include "core/parallel.h"
#include "core/vectors.h"

namespace regext {
namespace {

// Moves the running mean of the squared length of scale * force, and returns its sum.
double accumulate_power(Stack force, const std::vector<float>& spacing, float scale, float rate,
                        ImageOut power) {
  require_same_extent(force, power);
  require_fields(force);
  const Vectors lengths = scale * per_axis(spacing, force.extent);
  return sum_rows(force.extent, [=](int z, int y) {
    const auto forces = field_row(force, z, y);
    return sum_along(force.extent.nx, [=](Lanes at) {
      const Vectors f = lengths * forces.load(at);
      const Floats mean = lerp(at.load(power.row(z, y)), dot(f, f), splat(rate));
      at.store(power.row(z, y), mean);
      return mean;
    });
  });
}

// velocity = momentum * velocity + gain * pull / sqrt(power + floor) + (diffused - field), cut to
// the physical length `limit`.
void accelerate(StackOut velocity, float momentum, float gain, Stack pull, Image power, float floor,
                Stack diffused, Stack field, const std::vector<float>& spacing, float limit) {
  require_same_extent(velocity, pull, power, diffused, field);
  require_fields(velocity, pull, diffused, field);
  const Vectors lengths = (1 / limit) * per_axis(spacing, field.extent);
  for_rows(field.extent, [=](int z, int y) __attribute__((flatten)) {
    const auto velocities = field_row(velocity, z, y);
    const auto pulls = field_row(pull, z, y), smoother = field_row(diffused, z, y);
    const auto current = field_row(field, z, y);
    for_lanes(field.extent.nx, [=](Lanes at) {
      const Floats pace = gain * rough_rsqrt(at.load(power.row(z, y)) + floor);
      const Vectors v = momentum * velocities.load(at) + pace * pulls.load(at) +
                        (smoother.load(at) - current.load(at));
      const Vectors physical = lengths * v;
      velocities.store(at, rough_rsqrt(max(dot(physical, physical), splat(1))) * v);
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "accumulate_power", &accumulate_power);
  define_kernel(module, "accelerate", &accelerate, arg("velocity"), arg("momentum"), arg("gain"),
                arg("pull"), arg("power"), arg("floor"), arg("diffused"), arg("field"),
                arg("spacing"), arg("limit"));
});

}  // namespace
}  // namespace regext

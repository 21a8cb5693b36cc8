// Free particles on a fixed grid, by upwind differences. A velocity here is the rate of a field
// that points back to where particles came from, so the particles themselves move against it.
#include <cmath>

#include "core/binding.h"
#include "core/parallel.h"
#include "core/vectors.h"

namespace regext {
namespace {

// The differences from a voxel to its neighbours on each axis. They are zero across a border.
struct Sides {
  Vectors before, after;
};

class Neighbours {
 public:
  Neighbours(const Extent& extent, int z, int y)
      : up_(z > 0 ? -extent.plane() : 0),
        down_(z + 1 < extent.nz ? extent.plane() : 0),
        back_(y > 0 ? -extent.nx : 0),
        ahead_(y + 1 < extent.ny ? extent.nx : 0) {}

  REGEXT_INLINE Sides sides(const float* row, Lanes at) const {
    if (!row) return {};
    const Floats own = at.load(row);
    return {{at.load(row + up_) - own, at.load(row + back_) - own, at.load_before(row) - own},
            {at.load(row + down_) - own, at.load(row + ahead_) - own, at.load_after(row) - own}};
  }

  // (v · ∇) field, each derivative taken on the side that v points to.
  REGEXT_INLINE Vectors advection(const FieldRow<const float>& field, const Vectors& v,
                                  Lanes at) const {
    const Vectors ahead = {max(v.z, Floats{}), max(v.y, Floats{}), max(v.x, Floats{})};
    const Vectors behind = ahead - v;
    const auto carried = [&](const float* row) {
      const Sides s = sides(row, at);
      return dot(ahead, s.after) + dot(behind, s.before);
    };
    return {carried(field.z), carried(field.y), carried(field.x)};
  }

 private:
  Offset up_, down_, back_, ahead_;
};

REGEXT_INLINE Floats largest_component(const Vectors& v) {
  return max(abs(v.z), max(abs(v.y), abs(v.x)));
}

// As `force` along the unit normal, with backward differences where the derivative is negative
// and forward ones elsewhere.
void one_sided_force(Image image, Image derivative, const std::vector<float>& spacing,
                     float softness, StackOut out) {
  require_same_extent(image, derivative, out);
  require_fields(out);
  const Vectors per_length = reciprocal(per_axis(spacing, image.extent));
  for_rows(image.extent, [=](int z, int y) __attribute__((flatten)) {
    const Neighbours neighbours(image.extent, z, y);
    const auto result = field_row(out, z, y);
    for_lanes(image.extent.nx, [=](Lanes at) {
      const Floats slope = at.load(derivative.row(z, y));
      const Sides s = neighbours.sides(image.row(z, y), at);
      const Vectors gradient = per_length * select(slope < 0, -1.0f * s.before, s.after);
      const Floats norm = sqrt(dot(gradient, gradient) + softness * softness + 1e-30f);
      result.store(at, (-slope / norm) * (per_length * gradient));
    });
  });
}

// One step of dv/dt = mobility * gain * force + (v · ∇) v, written over `force`. No force counts
// for more than 1. A particle keeps the share `inertia` of its velocity, or with `brake` none if it
// moves against its force. Returns the largest component of the new velocity, and the power that
// the force gave to the old one.
std::pair<float, double> accelerate_particles(Stack velocity, Image mobility,
                                              const std::vector<float>& spacing, float gain,
                                              float dt, float inertia, bool brake, StackOut force) {
  require_same_extent(velocity, mobility, force);
  require_fields(velocity, force);
  require(velocity.data != force.data, "the velocity cannot be updated in place");
  const Vectors lengths = per_axis(spacing, force.extent), metric = lengths * lengths;
  const auto tiles = map_row_tiles(force.extent, [=](const Rows& rows) __attribute__((flatten)) {
    Floats fastest{};
    double power = 0;
    rows.for_each([&](int z, int y) {
      const Neighbours neighbours(force.extent, z, y);
      const auto velocities = field_row(velocity, z, y);
      const auto forces = field_row(force, z, y);
      power += sum_along(force.extent.nx, [&](Lanes at) {
        const Vectors v = velocities.load(at), raw = gain * forces.load(at);
        const Floats strength = max(sqrt(dot(metric * raw, raw)), splat(1));
        const Vectors b = (at.load(mobility.row(z, y)) / strength) * raw;
        const Vectors carried = inertia * (v + dt * neighbours.advection(velocities, v, at));
        const Floats own_power = dot(metric * b, carried);
        const Vectors next = (brake ? select(own_power > 0, carried, {}) : carried) + dt * b;
        forces.store(at, next);
        fastest = max(at.valid(largest_component(next)), fastest);
        return own_power;
      });
    });
    return std::pair{max_lane(fastest), power};
  });
  std::pair<float, double> all;
  for (const auto& tile : tiles) all = {std::max(all.first, tile.first), all.second + tile.second};
  return all;
}

// out = field + dt * (v + (v · ∇) field). Returns the sum of |dt * v|².
double advect_field(Stack field, Stack velocity, float dt, StackOut out) {
  require_same_extent(field, velocity, out);
  require_fields(field, velocity, out);
  require(field.data != out.data, "the field cannot be updated in place");
  return sum_rows(out.extent, [=](int z, int y) __attribute__((flatten)) {
    const Neighbours neighbours(out.extent, z, y);
    const auto row = field_row(field, z, y), velocities = field_row(velocity, z, y);
    const auto result = field_row(out, z, y);
    return sum_along(out.extent.nx, [=](Lanes at) {
      const Vectors move = dt * velocities.load(at);
      result.store(at, row.load(at) + move + neighbours.advection(row, move, at));
      return dot(move, move);
    });
  });
}

// One explicit step of diffusion that stops where the field tears or slides (after Perona and
// Malik). A voxel takes mobility * rate / (1 + (strain / edge)²) of the difference to each
// neighbour. Between neighbours that approach each other it never stops, as they would fold.
void diffuse_within_edges(Stack field, Image mobility, const std::vector<float>& spacing,
                          const std::vector<float>& rates, float edge, StackOut out) {
  require_same_extent(field, mobility, out);
  require_fields(field, out);
  require(field.data != out.data, "the field cannot be updated in place");
  const Vectors lengths = per_axis(spacing, out.extent), rate = per_axis(rates, out.extent);
  const Vectors metric = lengths * lengths, per_edge = reciprocal(edge * edge * metric);
  for_rows(out.extent, [=](int z, int y) __attribute__((flatten)) {
    const Neighbours neighbours(out.extent, z, y);
    const auto row = field_row(field, z, y);
    const auto result = field_row(out, z, y);
    for_lanes(out.extent.nx, [=](Lanes at) {
      // Each argument is one component's difference to the neighbours along all three axes.
      const auto flux = [&](const Vectors& dz, const Vectors& dy, const Vectors& dx, float side) {
        const Vectors jump = metric.z * (dz * dz) + metric.y * (dy * dy) + metric.x * (dx * dx);
        const Vectors strain = per_edge * jump;
        const auto conducted = [=](Floats full, Floats squared_strain, Floats stretch) {
          return side * stretch < 0 ? full : full / (1.0f + squared_strain);
        };
        const Vectors share = {conducted(rate.z, strain.z, dz.z), conducted(rate.y, strain.y, dy.y),
                               conducted(rate.x, strain.x, dx.x)};
        return Vectors{dot(share, dz), dot(share, dy), dot(share, dx)};
      };
      const Sides sz = neighbours.sides(row.z, at), sy = neighbours.sides(row.y, at),
                  sx = neighbours.sides(row.x, at);
      const Vectors gained =
          flux(sz.before, sy.before, sx.before, -1) + flux(sz.after, sy.after, sx.after, 1);
      result.store(at, row.load(at) + at.load(mobility.row(z, y)) * gained);
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "one_sided_force", &one_sided_force);
  define_kernel(module, "accelerate_particles", &accelerate_particles);
  define_kernel(module, "advect_field", &advect_field);
  define_kernel(module, "diffuse_within_edges", &diffuse_within_edges);
});

}  // namespace
}  // namespace regext

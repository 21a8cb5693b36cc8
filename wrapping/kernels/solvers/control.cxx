// The deformation method's motion u / (1 + div u), and the chain rule back through it.
#include "core/index_map.h"
#include "core/interpolator.h"
#include "core/parallel.h"

namespace regext {
namespace {

// Central differences. Past a border lies the last voxel times `mirror`, which is 1 or -1.
// The differences under one sign are the negative transpose of those under the other.
class MirroredDifferences {
 public:
  MirroredDifferences(const Extent& extent, int z, int y, float mirror)
      : z_(z, extent.nz, extent.plane(), mirror),
        y_(y, extent.ny, extent.nx, mirror),
        mirror_(mirror) {}

  REGEXT_INLINE Vectors gradient(const float* row, Lanes at) const {
    return {z_(row, at), y_(row, at), along_x(row, at)};
  }

  REGEXT_INLINE Floats divergence(const FieldRow<const float>& u, Lanes at) const {
    return (u.z ? z_(u.z, at) : Floats{}) + y_(u.y, at) + along_x(u.x, at);
  }

 private:
  struct AcrossRows {
    AcrossRows(int index, int length, Offset stride, float mirror)
        : before(index > 0 ? -stride : 0),
          after(index + 1 < length ? stride : 0),
          before_weight(before ? 0.5f : 0.5f * mirror),
          after_weight(after ? 0.5f : 0.5f * mirror) {}

    REGEXT_INLINE Floats operator()(const float* row, Lanes at) const {
      return after_weight * at.load(row + after) - before_weight * at.load(row + before);
    }

    Offset before, after;
    float before_weight, after_weight;
  };

  REGEXT_INLINE Floats along_x(const float* row, Lanes at) const {
    const Floats x = at.positions(), inside = splat(0.5f), outside = splat(0.5f * mirror_);
    return (x < static_cast<float>(at.length - 1) ? inside : outside) * at.load_after(row) -
           (x > 0 ? inside : outside) * at.load_before(row);
  }

  AcrossRows z_, y_;
  float mirror_;
};

float mirror_of(bool zero_border) { return zero_border ? -1 : 1; }

// out = scale * u / (1 + div u). Returns the smallest 1 + div u.
float control_motion(Stack u, bool zero_border, float scale, StackOut out) {
  require_same_extent(u, out);
  require_fields(u, out);
  require(u.data != out.data, "the motion cannot overwrite u");
  return -max_rows(u.extent, [=](int z, int y) __attribute__((flatten)) {
    const MirroredDifferences differences(u.extent, z, y, mirror_of(zero_border));
    const auto row = field_row(u, z, y);
    const auto result = field_row(out, z, y);
    return max_along(u.extent.nx, [=](Lanes at) {
      const Floats f = 1.0f + differences.divergence(row, at);
      result.store(at, (scale / f) * row.load(at));
      return -f;
    });
  });
}

// Turns a force on the motion u / f into the force on u, w + ∇h, with f = 1 + div u,
// w = force / f and h = force · u / f². Lengths are physical, and vectors are in voxels.
void control_adjoint(Stack u, const std::vector<float>& spacing, bool zero_border, ImageOut h,
                     StackOut force) {
  require_same_extent(u, h, force);
  require_fields(u, force);
  const Vectors lengths = per_axis(spacing, u.extent);
  const Vectors metric = lengths * lengths, inverse_metric = reciprocal(metric);
  for_rows(u.extent, [=](int z, int y) __attribute__((flatten)) {
    const MirroredDifferences differences(u.extent, z, y, mirror_of(zero_border));
    const auto row = field_row(u, z, y);
    const auto forces = field_row(force, z, y);
    for_lanes(u.extent.nx, [=](Lanes at) {
      const Floats per_f = 1.0f / (1.0f + differences.divergence(row, at));
      const Vectors w = per_f * forces.load(at);
      forces.store(at, w);
      at.store(h.row(z, y), per_f * dot(metric * w, row.load(at)));
    });
  });
  for_rows(u.extent, [=](int z, int y) __attribute__((flatten)) {
    const MirroredDifferences differences(u.extent, z, y, -mirror_of(zero_border));
    const auto forces = field_row(force, z, y);
    for_lanes(u.extent.nx, [=](Lanes at) {
      forces.store(at, forces.load(at) + inverse_metric * differences.gradient(h.row(z, y), at));
    });
  });
}

// As `force`, for a change that is added to the field: -derivative * ∇T(Φ), with the
// interpolant's own gradient. `pull_back` is the transpose of the matrix's linear part.
void additive_force(Image moving, Matrix matrix, Matrix pull_back, Stack field, Image derivative,
                    const std::vector<float>& spacing, StackOut out) {
  require_same_extent(field, derivative, out);
  require_fields(field, out);
  const IndexMap to_moving(matrix, out.channels), to_fixed(pull_back, out.channels);
  const Vectors lengths = per_axis(spacing, out.extent);
  const Vectors inverse_metric = reciprocal(lengths * lengths);
  const Interpolator linear(moving.extent);
  for_rows(out.extent, [=](int z, int y) __attribute__((flatten)) {
    const auto displacement = field_row(field, z, y);
    const auto result = field_row(out, z, y);
    for_lanes(out.extent.nx, [&](Lanes at) {
      const Vectors p = to_moving(voxel_positions(z, y, at) + displacement.load(at));
      const Cells cells = linear.locate(p);
      linear.prefetch(moving.data, cells);
      displacement.prefetch(at);
      result.prefetch(at);
      const Vectors slope = linear.only_inside(p, linear.read_slope(moving.data, cells).gradient);
      result.store(at, -at.load(derivative.row(z, y)) * (inverse_metric * to_fixed(slope)));
    });
  });
}

// out = the squared physical length of each vector. Returns their sum.
double squared_lengths(Stack field, const std::vector<float>& spacing, ImageOut out) {
  require_same_extent(field, out);
  require_fields(field);
  const Vectors lengths = per_axis(spacing, out.extent);
  return sum_rows(out.extent, [=](int z, int y) {
    const auto row = field_row(field, z, y);
    return sum_along(out.extent.nx, [=](Lanes at) {
      const Vectors v = lengths * row.load(at);
      at.store(out.row(z, y), dot(v, v));
      return dot(v, v);
    });
  });
}

// field /= sqrt(power + floor).
void divide_by_root(StackOut field, Image power, float floor) {
  require_same_extent(field, power);
  require_fields(field);
  for_rows(field.extent, [=](int z, int y) {
    const auto row = field_row(field, z, y);
    for_lanes(field.extent.nx, [=](Lanes at) {
      row.store(at, rough_rsqrt(at.load(power.row(z, y)) + floor) * row.load(at));
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "control_motion", &control_motion);
  define_kernel(module, "control_adjoint", &control_adjoint);
  define_kernel(module, "additive_force", &additive_force);
  define_kernel(module, "squared_lengths", &squared_lengths);
  define_kernel(module, "divide_by_root", &divide_by_root);
});

}  // namespace
}  // namespace regext

// The inverse of x -> x + u(x), solved at each voxel on its own by a damped Newton method.
#include "core/index_map.h"
#include "core/interpolator.h"
#include "core/parallel.h"

namespace regext {
namespace {

constexpr int kMostSteps = 40;
constexpr float kTolerance = 2e-3f;  // voxels

struct Attempt {
  Vectors point;
  Floats squared_error;
  Vectors correction;
};

class Inverter {
 public:
  explicit Inverter(const Stack& field) : linear_(field.extent), u_(field_row(field)) {}

  REGEXT_INLINE Attempt solve(const Vectors& target, const Vectors& guess, Lanes at) const {
    Attempt best = attempt(target, guess);
    Floats damping = splat(1);
    for (int step = 0; step < kMostSteps && !is_solved(best, at); ++step) {
      const Attempt next = attempt(target, best.point - damping * best.correction);
      // A cell's face can bar every short step. Going uphill then leads on to the next cell.
      const Ints accept = (next.squared_error < best.squared_error) | (damping < 0.1f);
      const Ints open = best.squared_error > kTolerance * kTolerance;
      best = choose(accept & open, next, best);
      damping = accept ? splat(1) : 0.5f * damping;
    }
    return best;
  }

  static REGEXT_INLINE bool is_solved(const Attempt& attempt, Lanes at) {
    return max_lane(at.valid(attempt.squared_error)) <= kTolerance * kTolerance;
  }

  static REGEXT_INLINE Attempt choose(Ints first, const Attempt& a, const Attempt& b) {
    return {select(first, a.point, b.point), first ? a.squared_error : b.squared_error,
            select(first, a.correction, b.correction)};
  }

 private:
  REGEXT_INLINE Attempt attempt(const Vectors& target, const Vectors& point) const {
    const Cells cells = linear_.locate(point);
    const Slope z = u_.z ? linear_.read_slope(u_.z, cells) : Slope{};
    const Slope y = linear_.read_slope(u_.y, cells), x = linear_.read_slope(u_.x, cells);
    const Vectors error = point + Vectors{z.value, y.value, x.value} - target;

    // Past a border the field is constant along that axis.
    const Vectors gap = point - linear_.clamped(point);
    const auto flag = [](Floats outside) { return outside == 0 ? splat(1) : Floats{}; };
    const Vectors varies{flag(gap.z), flag(gap.y), flag(gap.x)};
    Vectors a = varies * z.gradient, b = varies * y.gradient, c = varies * x.gradient;
    a.z += 1;
    b.y += 1;
    c.x += 1;
    const Floats determinant = dot(a, cross(b, c));
    const Vectors newton = (1.0f / determinant) *
                           (error.z * cross(b, c) + error.y * cross(c, a) + error.x * cross(a, b));
    const Vectors step = select(determinant > 1e-3f, newton, error);
    const Floats squared_error = dot(error, error);
    // The slope holds for about one cell, so a step may pass the error by no more than that.
    const Floats reach = (sqrt(squared_error) + 1.0f) * rough_rsqrt(dot(step, step) + 1e-12f);
    return {point, squared_error, min(reach, splat(1)) * step};
  }

  Interpolator linear_;
  FieldRow<const float> u_;
};

// With p = matrix(x) in the field's indices, finds v(x) such that q = p + v meets q + u(q) = p.
// `residual` is the distance left, which is large only where the field has no inverse.
void invert(Stack field, Matrix matrix, StackOut inverse, ImageOut residual) {
  require_fields(field, inverse);
  require_same_extent(inverse, residual);
  const IndexMap map(matrix, field.channels);
  const Inverter inverter(field);
  for_row_tiles(inverse.extent, [=](const Rows& rows) __attribute__((flatten)) {
    bool is_first = true;
    rows.for_each([&](int z, int y) {
      const bool has_neighbour = !std::exchange(is_first, false) && y > 0;
      for_lanes(inverse.extent.nx, [&](Lanes at) {
        const Vectors target = map(voxel_positions(z, y, at));
        const Vectors guess = has_neighbour ? field_row(inverse, z, y - 1).load(at) : Vectors{};
        Attempt found = inverter.solve(target, target + guess, at);
        if (has_neighbour && !Inverter::is_solved(found, at)) {
          const Attempt other = inverter.solve(target, target, at);
          found = Inverter::choose(other.squared_error < found.squared_error, other, found);
        }
        field_row(inverse, z, y).store(at, found.point - target);
        at.store(residual.row(z, y), sqrt(found.squared_error));
      });
    });
  });
}

// The same for a list of points, laid out as a field of one row. `found` brings the first guesses.
void invert_points(Stack field, Stack targets, StackOut found) {
  require_fields(field, targets, found);
  require_same_extent(targets, found);
  require(field.channels == targets.channels, "the points and the field differ in dimension");
  const Inverter inverter(field);
  for_rows(found.extent, [&](int z, int y) {
    const auto row = field_row(found, z, y);
    for_lanes(found.extent.nx, [&](Lanes at) {
      row.store(at, inverter.solve(field_row(targets, z, y).load(at), row.load(at), at).point);
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "invert", &invert);
  define_kernel(module, "invert_points", &invert_points);
});

}  // namespace
}  // namespace regext

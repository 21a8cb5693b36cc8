// The linear system of a Gauss-Newton step on a lattice of nodes.
#include <array>

#include "core/binding.h"
#include "core/differences.h"
#include "core/parallel.h"

namespace regext {
namespace {

using Spacing = const std::vector<float>&;

// A symmetric matrix for each node, as the channels zz, zy, zx, yy, yx, xx.
struct Symmetric {
  Floats zz, zy, zx, yy, yx, xx;

  static REGEXT_INLINE Symmetric load(const Stack& stack, int z, int y, Lanes at) {
    const auto get = [&](int c) { return at.load(stack.row(c, z, y)); };
    return {get(0), get(1), get(2), get(3), get(4), get(5)};
  }
  REGEXT_INLINE Vectors operator*(const Vectors& v) const {
    return {zz * v.z + zy * v.y + zx * v.x, zy * v.z + yy * v.y + yx * v.x,
            zx * v.z + yx * v.y + xx * v.x};
  }
  REGEXT_INLINE Vectors solve(const Vectors& v) const {
    const Symmetric adjugate{yy * xx - yx * yx, zx * yx - zy * xx, zy * yx - zx * yy,
                             zz * xx - zx * zx, zy * zx - zz * yx, zz * yy - zy * zy};
    const Floats determinant = zz * adjugate.zz + zy * adjugate.zy + zx * adjugate.zx;
    return (1.0f / max(determinant, splat(1e-30f))) * (adjugate * v);
  }
};

void require_symmetric(const Stack& stack) {
  require(stack.channels == 6, "a symmetric matrix has six channels");
}

// The springs from each node of a row to its six neighbours. A missing neighbour is the node.
class Springs {
 public:
  REGEXT_INLINE Springs(const Extent& extent, int z, int y)
      : offsets_{z > 0 ? -extent.plane() : 0, z + 1 < extent.nz ? extent.plane() : 0,
                 y > 0 ? -extent.nx : 0, y + 1 < extent.ny ? extent.nx : 0} {}

  using Six = std::array<Floats, 6>;

  REGEXT_INLINE Six neighbours(const float* row, Lanes at) const {
    return {at.load(row + offsets_[0]), at.load(row + offsets_[1]), at.load(row + offsets_[2]),
            at.load(row + offsets_[3]), at.load_before(row),        at.load_after(row)};
  }

  // The sum of strength * (own - neighbour).
  REGEXT_INLINE Floats pull(const float* row, Lanes at, const Six& strengths) const {
    const Floats own = at.load(row);
    const Six others = neighbours(row, at);
    Floats sum{};
#pragma GCC unroll 6
    for (int k = 0; k < 6; ++k) sum += strengths[k] * (own - others[k]);
    return sum;
  }

  REGEXT_INLINE Vectors pull(const FieldRow<const float>& row, Lanes at, const Six& s) const {
    return {row.z ? pull(row.z, at, s) : Floats{}, pull(row.y, at, s), pull(row.x, at, s)};
  }

 private:
  Offset offsets_[4];
};

Springs::Six per_square(Spacing spacing, const Extent& extent) {
  const Vectors lengths = per_axis(spacing, extent), s = reciprocal(lengths * lengths);
  return {s.z, s.z, s.y, s.y, s.x, s.x};
}

// out = -scale Δfield
void bend(Stack field, Spacing spacing, Image scale, StackOut out) {
  require_same_extent(field, scale, out);
  require_fields(field, out);
  const auto strengths = per_square(spacing, field.extent);
  for_rows(field.extent, [=](int z, int y) __attribute__((flatten)) {
    const Springs springs(field.extent, z, y);
    const auto own = field_row(field, z, y);
    const auto result = field_row(out, z, y);
    for_lanes(field.extent.nx, [=](Lanes at) {
      result.store(at, at.load(scale.row(z, y)) * springs.pull(own, at, strengths));
    });
  });
}

// out = curvature field - div(tension ∇field) - Δbent. Returns field · out.
double resist(Stack field, std::optional<Stack> curvature, Image tension, Stack bent,
              Spacing spacing, StackOut out) {
  require_same_extent(field, tension, bent, out);
  require_fields(field, bent, out);
  if (curvature) {
    require_same_extent(field, *curvature);
    require_symmetric(*curvature);
  }
  const auto unit = per_square(spacing, field.extent);
  return sum_rows(field.extent, [=](int z, int y) __attribute__((flatten)) {
    const Springs springs(field.extent, z, y);
    const auto own = field_row(field, z, y), bends = field_row(bent, z, y);
    const auto result = field_row(out, z, y);
    return sum_along(field.extent.nx, [=](Lanes at) {
      auto strengths = springs.neighbours(tension.row(z, y), at);
      const Floats here = at.load(tension.row(z, y));
#pragma GCC unroll 6
      for (int k = 0; k < 6; ++k) strengths[k] = 0.5f * unit[k] * (here + strengths[k]);
      const Vectors v = own.load(at);
      Vectors total = springs.pull(own, at, strengths) + springs.pull(bends, at, unit);
      if (curvature) total = total + Symmetric::load(*curvature, z, y, at) * v;
      result.store(at, total);
      return dot(v, total);
    });
  });
}

// The sum of the squared derivatives, each the mean over the two sides of a node.
void squared_strain(Stack field, Spacing spacing, ImageOut out) {
  require_same_extent(field, out);
  const auto unit = per_square(spacing, field.extent);
  for_rows(field.extent, [=](int z, int y) __attribute__((flatten)) {
    const Springs springs(field.extent, z, y);
    for_lanes(field.extent.nx, [=](Lanes at) {
      Floats sum{};
      for (int c = 0; c < field.channels; ++c) {
        const Floats own = at.load(field.row(c, z, y));
        const auto others = springs.neighbours(field.row(c, z, y), at);
#pragma GCC unroll 6
        for (int k = 0; k < 6; ++k) sum += unit[k] * (own - others[k]) * (own - others[k]);
      }
      at.store(out.row(z, y), 0.5f * sum);
    });
  });
}

// out += scale * curvature field
void add_product(Stack curvature, Stack field, float scale, StackOut out) {
  require_same_extent(curvature, field, out);
  require_fields(field, out);
  require_symmetric(curvature);
  for_rows(field.extent, [=](int z, int y) __attribute__((flatten)) {
    const auto own = field_row(field, z, y);
    const auto result = field_row(out, z, y);
    for_lanes(field.extent.nx, [=](Lanes at) {
      result.store(at,
                   result.load(at) + Symmetric::load(curvature, z, y, at) * (scale * own.load(at)));
    });
  });
}

// One step of conjugate gradients: solution += length * direction, residual -= length * image,
// and image = (curvature + diagonal)⁻¹ residual. Returns residual · image.
double advance_conjugate(float length, Stack direction, Stack curvature, Image diagonal,
                         StackOut solution, StackOut residual, StackOut image) {
  require_same_extent(direction, curvature, diagonal, solution, residual, image);
  require_fields(direction, solution, residual, image);
  require_symmetric(curvature);
  return sum_rows(image.extent, [=](int z, int y) __attribute__((flatten)) {
    const auto p = field_row(direction, z, y);
    const auto x = field_row(solution, z, y), r = field_row(residual, z, y),
               q = field_row(image, z, y);
    return sum_along(image.extent.nx, [=](Lanes at) {
      x.store(at, x.load(at) + length * p.load(at));
      const Vectors left = r.load(at) - length * q.load(at);
      r.store(at, left);
      Symmetric block = Symmetric::load(curvature, z, y, at);
      const Floats extra = at.load(diagonal.row(z, y));
      block.zz += extra, block.yy += extra, block.xx += extra;
      const Vectors eased = block.solve(left);
      q.store(at, eased);
      return dot(left, eased);
    });
  });
}

const Bindings bindings([](nb::module_& module) {
  using nb::arg;
  define_kernel(module, "squared_strain", &squared_strain);
  define_kernel(module, "add_product", &add_product);
  define_kernel(module, "bend", &bend);
  define_kernel(module, "resist", &resist, arg("field"), arg("curvature").none(), arg("tension"),
                arg("bent"), arg("spacing"), arg("out"));
  define_kernel(module, "advance_conjugate", &advance_conjugate);
});

}  // namespace
}  // namespace regext

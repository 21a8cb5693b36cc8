// Central differences along a row, one-sided at the borders, as numpy.gradient takes them.
#pragma once

#include "core/integer_lanes.h"
#include "core/vectors.h"

namespace regext {

class RowDifferences {
 public:
  RowDifferences(const Extent& extent, int z, int y)
      : up_(z > 0 ? -extent.plane() : 0),
        down_(z + 1 < extent.nz ? extent.plane() : 0),
        back_(y > 0 ? -extent.nx : 0),
        ahead_(y + 1 < extent.ny ? extent.nx : 0),
        z_scale_(up_ && down_ ? 0.5f : 1),
        y_scale_(back_ && ahead_ ? 0.5f : 1) {}

  // By voxel, not by physical length.
  REGEXT_INLINE Vectors gradient(const float* row, Lanes at) const {
    const Floats x = at.positions();
    const Ints interior = (x > 0) & (x < static_cast<float>(at.length - 1));
    return {z_scale_ * (at.load(row + down_) - at.load(row + up_)),
            y_scale_ * (at.load(row + ahead_) - at.load(row + back_)),
            (interior ? splat(0.5f) : splat(1)) * (at.load_after(row) - at.load_before(row))};
  }

  // The sum of the differences to the neighbours that there are.
  REGEXT_INLINE Floats laplacian(const float* row, Lanes at) const {
    const Floats own = at.load(row);
    return (at.load(row + up_) - own) + (at.load(row + down_) - own) +
           (at.load(row + back_) - own) + (at.load(row + ahead_) - own) +
           (at.load_before(row) - own) + (at.load_after(row) - own);
  }

  // det(I + ∇u). In voxels it is the physical one, whatever the spacing and the orientation.
  template <class Voxel>
  REGEXT_INLINE Floats jacobian(const FieldRow<Voxel>& u, Lanes at) const {
    Vectors z = u.z ? gradient(u.z, at) : Vectors{}, y = gradient(u.y, at), x = gradient(u.x, at);
    z.z += 1;
    y.y += 1;
    x.x += 1;
    return dot(z, cross(y, x));
  }

  // About the factor by which the interpolated map squeezes its worst direction, in the worst of
  // the cells round the voxel: 1 / |J⁻¹| in Frobenius' norm, with the determinant's sign. A central
  // Jacobian misses a fold within one cell, and lets a stretch hide a squeeze.
  // Lengths are those of voxels that measure `size`, whose reciprocal is `per_size`.
  // Where a cheap lower bound exceeds `enough` in every lane, that bound is given instead.
  template <class Voxel>
  REGEXT_INLINE Floats thickness(const FieldRow<Voxel>& u, Lanes at, const Vectors& size,
                                 const Vectors& per_size, float enough) const {
    const Vectors own = u.load(at);
    const auto edge = [&](Offset offset, float sign) {
      return sign *
             (FieldRow<Voxel>{u.z ? u.z + offset : nullptr, u.y + offset, u.x + offset}.load(at) -
              own);
    };
    const Floats one = splat(1), none{};
    const Vectors unit_z{one, none, none}, unit_y{none, one, none}, unit_x{none, none, one};
    const Vectors before{u.z ? at.load_before(u.z) : none, at.load_before(u.y),
                         at.load_before(u.x)};
    const Vectors after{u.z ? at.load_after(u.z) : none, at.load_after(u.y), at.load_after(u.x)};
    const Vectors by_z = per_size.z * size, by_y = per_size.y * size, by_x = per_size.x * size;
    const Vectors dz[] = {by_z * edge(up_, -1), by_z * edge(down_, 1)};
    const Vectors dy[] = {by_y * edge(back_, -1), by_y * edge(ahead_, 1)};
    const Vectors dx[] = {by_x * (own - before), by_x * (after - own)};
    const auto longer = [](const Vectors(&d)[2]) { return max(dot(d[0], d[0]), dot(d[1], d[1])); };
    // No singular value of I + ∇u is below 1 − |∇u|.
    const Floats bound = 0.577f * (1.0f - sqrt(longer(dz) + longer(dy) + longer(dx)));
    if (!integer_lanes::exceeds(Ints{}, bound <= std::max(enough, 0.0f))) return bound;
    const Vectors along_z[] = {unit_z + dz[0], unit_z + dz[1]};
    const Vectors along_y[] = {unit_y + dy[0], unit_y + dy[1]};
    const Vectors along_x[] = {unit_x + dx[0], unit_x + dx[1]};
    Floats least = one;
#pragma GCC unroll 8
    for (int corner = 0; corner < 8; ++corner) {
      const Vectors &z = along_z[corner / 4], &y = along_y[corner / 2 % 2],
                    &x = along_x[corner % 2];
      const Vectors a = cross(y, x), b = cross(x, z), c = cross(z, y);
      least = min(dot(z, a) * rough_rsqrt(dot(a, a) + dot(b, b) + dot(c, c) + 1e-20f), least);
    }
    return least;
  }

 private:
  Offset up_, down_, back_, ahead_;
  float z_scale_, y_scale_;
};

}  // namespace regext

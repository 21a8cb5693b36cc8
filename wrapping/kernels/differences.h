// Central differences along a row, one-sided at the borders, as numpy.gradient takes them.
#pragma once

#include "vectors.h"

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

  // det(I + ∇u). In voxels it is the physical one, whatever the spacing and the orientation.
  template <class Voxel>
  REGEXT_INLINE Floats jacobian(const FieldRow<Voxel>& u, Lanes at) const {
    Vectors z = u.z ? gradient(u.z, at) : Vectors{}, y = gradient(u.y, at), x = gradient(u.x, at);
    z.z += 1;
    y.y += 1;
    x.x += 1;
    return dot(z, cross(y, x));
  }

 private:
  Offset up_, down_, back_, ahead_;
  float z_scale_, y_scale_;
};

}  // namespace regext

// Linear interpolation. Past the borders the nearest voxel's value goes on.
#pragma once

#include "core/vectors.h"

namespace regext {

// The cells that hold some points. One lookup serves every channel.
struct Cells {
  Ints offset;
  Vectors fraction;
};

struct Slope {
  Floats value;
  Vectors gradient;
};

class Interpolator {
 public:
  explicit Interpolator(const Extent& extent)
      : extent_(extent),
        next_plane_(extent.nz > 1 ? extent.plane() : 0),
        next_row_(extent.ny > 1 ? extent.nx : 0) {}

  REGEXT_INLINE Vectors clamped(const Vectors& p) const {
    return {clamp(p.z, 0, extent_.nz - 1), clamp(p.y, 0, extent_.ny - 1),
            clamp(p.x, 0, extent_.nx - 1)};
  }

  // How far the points lie past the outermost voxel centres.
  REGEXT_INLINE Floats distance_outside(const Vectors& p) const {
    const Vectors gap = p - clamped(p);
    return max(abs(gap.z), max(abs(gap.y), abs(gap.x)));
  }

  // Along an axis on which a point is outside, the image goes on unchanged and so has no slope.
  REGEXT_INLINE Vectors only_inside(const Vectors& p, const Vectors& slope) const {
    const Vectors nearest = clamped(p);
    return {p.z == nearest.z ? slope.z : Floats{}, p.y == nearest.y ? slope.y : Floats{},
            p.x == nearest.x ? slope.x : Floats{}};
  }

  REGEXT_INLINE Cells locate(const Vectors& points) const {
    const Vectors p = clamped(points);
    const Ints z = cell(p.z, extent_.nz), y = cell(p.y, extent_.ny), x = cell(p.x, extent_.nx);
    return {(z * extent_.ny + y) * extent_.nx + x,
            p - Vectors{to_floats(z), to_floats(y), to_floats(x)}};
  }

  REGEXT_INLINE Floats read(const float* data, const Cells& cells) const {
    const Floats near = read_plane(data, cells);
    if (!next_plane_) return near;
    return lerp(near, read_plane(data + next_plane_, cells), cells.fraction.z);
  }

  template <class Voxel>
  REGEXT_INLINE Vectors read(const FieldRow<Voxel>& field, const Cells& cells) const {
    return {field.z ? read(field.z, cells) : Floats{}, read(field.y, cells), read(field.x, cells)};
  }

  // Asks for the memory that the points of later rows will read, if the map is smooth.
  REGEXT_INLINE void prefetch(const float* data, const Cells& cells) const {
    const float* ahead = data + next_plane_ + 4 * next_row_;
    for (int lane = 0; lane < kLanes; lane += 8) __builtin_prefetch(ahead + cells.offset[lane]);
  }

  // The value and the interpolant's own gradient within the cell.
  REGEXT_INLINE Slope read_slope(const float* data, const Cells& cells) const {
    const Slope near = plane_slope(data, cells);
    if (!next_plane_) return near;
    const Slope far = plane_slope(data + next_plane_, cells);
    const Floats t = cells.fraction.z;
    return {lerp(near.value, far.value, t),
            {far.value - near.value, lerp(near.gradient.y, far.gradient.y, t),
             lerp(near.gradient.x, far.gradient.x, t)}};
  }

  // The values at the cell's corners, with x running fastest. Their bits are only moved.
  REGEXT_INLINE void read_corners(const float* data, const Cells& cells, Floats (&out)[8]) const {
#pragma GCC unroll 4
    for (int edge = 0; edge < 4; ++edge) {
      const FloatPairs ends =
          read_pairs(data + edge / 2 * next_plane_ + edge % 2 * next_row_, cells.offset);
      out[2 * edge] = ends.first;
      out[2 * edge + 1] = ends.second;
    }
  }

 private:
  static REGEXT_INLINE Ints cell(Floats position, int length) {
    const Ints index = truncate(position), last = Ints{} + std::max(length - 2, 0);
    return index < last ? index : last;
  }

  REGEXT_INLINE FloatPairs read_pairs(const float* data, Ints offset) const {
    if (__builtin_expect(extent_.nx > 1, true)) return gather_pairs(data, offset);
    const Floats only = gather(data, offset);
    return {only, only};
  }

  REGEXT_INLINE Floats read_plane(const float* data, const Cells& cells) const {
    return plane_slope(data, cells).value;
  }

  REGEXT_INLINE Slope plane_slope(const float* data, const Cells& cells) const {
    const FloatPairs top = read_pairs(data, cells.offset);
    const FloatPairs bottom = read_pairs(data + next_row_, cells.offset);
    const Floats tx = cells.fraction.x, ty = cells.fraction.y;
    const Floats upper = lerp(top.first, top.second, tx);
    const Floats lower = lerp(bottom.first, bottom.second, tx);
    return {
        lerp(upper, lower, ty),
        {Floats{}, lower - upper, lerp(top.second - top.first, bottom.second - bottom.first, ty)}};
  }

  Extent extent_;
  Offset next_plane_, next_row_;
};

}  // namespace regext

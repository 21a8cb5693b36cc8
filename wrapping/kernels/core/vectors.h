// Vectors of three components, a lane each. In 2D the z component is zero.
#pragma once

#include <vector>

#include "core/array.h"
#include "core/simd.h"

namespace regext {

struct Vectors {
  Floats z{}, y{}, x{};
};

REGEXT_INLINE Vectors operator+(const Vectors& a, const Vectors& b) {
  return {a.z + b.z, a.y + b.y, a.x + b.x};
}
REGEXT_INLINE Vectors operator-(const Vectors& a, const Vectors& b) {
  return {a.z - b.z, a.y - b.y, a.x - b.x};
}
REGEXT_INLINE Vectors operator*(const Vectors& a, const Vectors& b) {
  return {a.z * b.z, a.y * b.y, a.x * b.x};
}
template <class Scale>
REGEXT_INLINE Vectors operator*(Scale scale, const Vectors& v) {
  return {scale * v.z, scale * v.y, scale * v.x};
}
REGEXT_INLINE Floats dot(const Vectors& a, const Vectors& b) {
  return a.z * b.z + a.y * b.y + a.x * b.x;
}
REGEXT_INLINE Vectors cross(const Vectors& a, const Vectors& b) {
  return {a.y * b.x - a.x * b.y, a.x * b.z - a.z * b.x, a.z * b.y - a.y * b.z};
}
REGEXT_INLINE Vectors select(Ints condition, const Vectors& a, const Vectors& b) {
  return {condition ? a.z : b.z, condition ? a.y : b.y, condition ? a.x : b.x};
}

REGEXT_INLINE Vectors voxel_positions(int z, int y, Lanes at) {
  return {splat(static_cast<float>(z)), splat(static_cast<float>(y)), at.positions()};
}

// The spacing, or any other number for each axis, in every lane. In 2D, z is 1.
inline Vectors per_axis(const std::vector<float>& values, const Extent& extent) {
  const int d = extent.dimension;
  require(static_cast<int>(values.size()) == d, "one number is needed for each axis");
  return {splat(d == 3 ? values[0] : 1), splat(values[d - 2]), splat(values[d - 1])};
}

REGEXT_INLINE Vectors reciprocal(const Vectors& v) { return {1.0f / v.z, 1.0f / v.y, 1.0f / v.x}; }

// A field's channels from some voxel on. In 2D, z is null.
template <class Voxel>
struct FieldRow {
  Voxel *z, *y, *x;

  REGEXT_INLINE Vectors load(Lanes at) const {
    return {z ? at.load(z) : Floats{}, at.load(y), at.load(x)};
  }
  REGEXT_INLINE void prefetch(Lanes at, Offset ahead = kPrefetchAhead) const {
    if (z) at.prefetch(z, ahead);
    at.prefetch(y, ahead);
    at.prefetch(x, ahead);
  }
  REGEXT_INLINE void store(Lanes at, const Vectors& v) const {
    if (z) at.store(z, v.z);
    at.store(y, v.y);
    at.store(x, v.x);
  }
};

template <class Voxel>
FieldRow<Voxel> field_row(const Array<Voxel, true>& field, int z = 0, int y = 0) {
  const int last = field.channels - 1;
  return {last == 2 ? field.row(0, z, y) : nullptr, field.row(last - 1, z, y),
          field.row(last, z, y)};
}

}  // namespace regext

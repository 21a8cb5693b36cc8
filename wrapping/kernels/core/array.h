// Views of contiguous arrays. A 2D image is a 3D one with a single plane, so one code path serves.
#pragma once

#include <cstddef>
#include <stdexcept>

namespace regext {

using Offset = std::ptrdiff_t;

struct Extent {
  int nz = 1, ny = 1, nx = 1;
  int dimension = 3;

  Offset plane() const { return Offset{ny} * nx; }
  Offset voxels() const { return plane() * nz; }
  Offset row_start(int z, int y) const { return (Offset{z} * ny + y) * nx; }
  bool operator==(const Extent& other) const {
    return nz == other.nz && ny == other.ny && nx == other.nx && dimension == other.dimension;
  }
};

template <class Voxel, bool stacked>
struct Array {
  Voxel* data = nullptr;
  int channels = 1;
  Extent extent;

  Voxel* channel(int c) const { return data + c * extent.voxels(); }
  Voxel* row(int z, int y) const { return data + extent.row_start(z, y); }
  Voxel* row(int c, int z, int y) const { return channel(c) + extent.row_start(z, y); }
};

using Image = Array<const float, false>;
using ImageOut = Array<float, false>;
// Channels come first. A field is a stack whose channel k moves along array axis k, in voxels.
using Stack = Array<const float, true>;
using StackOut = Array<float, true>;

inline void require(bool condition, const char* message) {
  if (!condition) throw std::invalid_argument(message);
}

template <class First, class... Others>
void require_same_extent(const First& first, const Others&... others) {
  require(((first.extent == others.extent) && ...), "the arrays differ in shape");
}

template <class... Fields>
void require_fields(const Fields&... fields) {
  require(((fields.channels == fields.extent.dimension) && ...),
          "a field needs one channel for each axis");
}

}  // namespace regext

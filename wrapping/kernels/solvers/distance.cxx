// How near each voxel is to a place where two images differ.
#include <cmath>

#include "core/binding.h"
#include "core/parallel.h"
#include "core/simd.h"

namespace regext {
namespace {

// out = the least of source[k steps away] + k², for |k| < reach along z or y.
void nearest_across_rows(const ImageOut& source, bool along_z, int reach, const ImageOut& out) {
  const Extent& extent = out.extent;
  const Offset stride = along_z ? extent.plane() : extent.nx;
  for_rows(extent, [&](int z, int y) {
    const int index = along_z ? z : y, length = along_z ? extent.nz : extent.ny;
    const int first = -std::min(index, reach - 1), end = std::min(length - index, reach);
    for_lanes(extent.nx, [&](Lanes at) {
      Floats least = at.load(source.row(z, y));
      for (int k = first; k < end; ++k) {
        least = min(least, at.load(source.row(z, y) + k * stride) + static_cast<float>(k * k));
      }
      at.store(out.row(z, y), least);
    });
  });
}

// out = the squared distance in voxels to where |a - b| > tolerance, but at most reach².
// It overwrites b.
void squared_distance_to_difference(Image a, ImageOut b, float tolerance, int reach, ImageOut out) {
  require_same_extent(a, b, out);
  require(reach > 0 && b.data != out.data, "it needs a reach, and an output of its own");
  const int nx = out.extent.nx;
  for_rows(out.extent, [&](int z, int y) {
    const float *first = a.row(z, y), *second = b.row(z, y);
    float* row = out.row(z, y);
    for (int x = 0, gap = reach; x < nx; ++x) {
      gap = std::abs(first[x] - second[x]) > tolerance ? 0 : std::min(gap + 1, reach);
      row[x] = static_cast<float>(gap * gap);
    }
    for (int x = nx - 1, gap = reach; x >= 0; --x) {
      gap = row[x] == 0 ? 0 : std::min(gap + 1, reach);
      row[x] = std::min(row[x], static_cast<float>(gap * gap));
    }
  });
  nearest_across_rows(out, false, reach, b);
  nearest_across_rows(b, true, reach, out);
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "squared_distance_to_difference", &squared_distance_to_difference);
});

}  // namespace
}  // namespace regext

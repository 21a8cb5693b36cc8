// Separable, symmetric filters with mirrored borders. All axes are done in one pass over memory.
#pragma once

#include <vector>

#include "core/parallel.h"
#include "core/simd.h"

namespace regext {

// For each axis, a filter's weights from its centre outwards.
using Taps = std::vector<std::vector<float>>;

inline int mirrored(int i, int length) {
  while (i < 0 || i >= length) i = i < 0 ? -1 - i : 2 * length - 1 - i;
  return i;
}

// Rows of one plane: few enough that all they are filtered from stays in the cache.
struct Band {
  int z, first, end;
};

class BandSmoother {
 public:
  BandSmoother(const Extent& extent, const Taps& taps)
      : extent_(extent),
        z_taps_(extent.dimension == 3 ? taps[0] : std::vector<float>{1}),
        y_taps_(taps[extent.dimension - 2]),
        x_taps_(taps[extent.dimension - 1]),
        memory_(thread_memory()) {
    grow(memory_.line, extent.nx + 2 * radius(x_taps_));
  }

  // Writes the band of the filtered image to `out`, row after row.
  void smooth(const float* image, const Band& band, float* out) {
    const int nx = extent_.nx, halo = radius(y_taps_), margin = radius(x_taps_);
    const int top = std::max(0, band.first - halo), bottom = std::min(extent_.ny, band.end + halo);
    const float* plane = image + extent_.row_start(band.z, top);
    if (z_taps_.size() > 1) {
      float* across = grow(memory_.plane, Offset{bottom - top} * nx);
      combine<true>(z_taps_, (bottom - top) * nx, across, [&](int k) {
        return image + extent_.row_start(mirrored(band.z + k, extent_.nz), top);
      });
      plane = across;
    }
    float* line = memory_.line.data() + margin;
    for (int y = band.first; y < band.end; ++y, out += nx) {
      combine(y_taps_, nx, line,
              [&](int k) { return plane + Offset{mirrored(y + k, extent_.ny) - top} * nx; });
      for (int k = 0; k < margin; ++k) {
        line[-1 - k] = line[mirrored(k, nx)];
        line[nx + k] = line[mirrored(nx + k, nx)];
      }
      combine(x_taps_, nx, out, [&](int k) { return line + k; });
    }
  }

  // The band of each filtered channel, valid until the next call.
  Stack smooth(const Stack& stack, const Band& band) {
    const Extent shape{1, band.end - band.first, extent_.nx, extent_.dimension};
    float* bands = grow(memory_.bands, stack.channels * shape.voxels());
    for (int c = 0; c < stack.channels; ++c) {
      smooth(stack.channel(c), band, bands + c * shape.voxels());
    }
    return {bands, stack.channels, shape};
  }

 private:
  // A thread has one smoother at a time, and keeps the memory for the next.
  struct Memory {
    std::vector<float> plane, line, bands;
  };
  static Memory& thread_memory() {
    thread_local Memory memory;
    return memory;
  }
  static float* grow(std::vector<float>& buffer, Offset size) {
    buffer.resize(std::max(buffer.size(), static_cast<size_t>(size)));
    return buffer.data();
  }

  static int radius(const std::vector<float>& taps) { return static_cast<int>(taps.size()) - 1; }

  // out = the sum over k of taps[|k|] * row_at(k). Short filters are unrolled into registers.
  template <bool streams = false, int unrolled = 6, class RowAt>
  static __attribute__((flatten, noinline)) void combine(const std::vector<float>& taps, int length,
                                                         float* out, RowAt row_at) {
    if constexpr (unrolled > 0) {
      if (radius(taps) < unrolled) return combine<streams, unrolled - 1>(taps, length, out, row_at);
    }
    const float* centre = row_at(0);
    const float *before[unrolled + 1], *after[unrolled + 1];
    float weights[unrolled + 1];
    for (int k = 0; k <= unrolled; ++k) {
      before[k] = row_at(-k);
      after[k] = row_at(k);
      weights[k] = taps[k];
    }
    for_lanes_overlapping(length, [=](Lanes at) __attribute__((always_inline)) {
      if (streams) at.prefetch(after[unrolled]);
      Floats sum = weights[0] * at.load(centre);
#pragma GCC unroll 8
      for (int k = 1; k <= unrolled; ++k) {
        sum += weights[k] * (at.load(before[k]) + at.load(after[k]));
      }
      at.prefetch(out);
      at.store(out, sum);
    });
    for (int k = unrolled + 1; k <= radius(taps); ++k) {
      const float *left = row_at(-k), *right = row_at(k), weight = taps[k];
      for_lanes(length, [=](Lanes at) {
        at.store(out, at.load(out) + weight * (at.load(left) + at.load(right)));
      });
    }
  }

  Extent extent_;
  std::vector<float> z_taps_, y_taps_, x_taps_;
  Memory& memory_;
};

// work(smoother, band) for each band. A tile holds one band of several planes in a row.
template <class Work>
void for_bands(const Extent& extent, const Taps& taps, Work&& work) {
  require(static_cast<int>(taps.size()) == extent.dimension, "one filter is needed for each axis");
  for (const auto& filter : taps) require(!filter.empty(), "a filter needs a centre");
  constexpr int kBandVoxels = 12288, kMostPlanes = 16, kLeastTiles = 64;
  const int y_radius = static_cast<int>(taps[extent.dimension - 2].size());
  const int most_rows = std::max(kBandVoxels / extent.nx, 4 * y_radius);
  const int bands = (extent.ny + most_rows - 1) / most_rows;
  const int planes = std::clamp(extent.nz * bands / kLeastTiles, 1, kMostPlanes);
  const int slabs = (extent.nz + planes - 1) / planes;
  const auto cut = [](int part, int parts, int n) {
    return static_cast<int>(Offset{n} * part / parts);
  };
  for_each_tile(bands * slabs, [&](int tile) {
    BandSmoother smoother(extent, taps);
    const int band = tile / slabs, slab = tile % slabs;
    for (int z = cut(slab, slabs, extent.nz); z < cut(slab + 1, slabs, extent.nz); ++z) {
      work(smoother, Band{z, cut(band, bands, extent.ny), cut(band + 1, bands, extent.ny)});
    }
  });
}

// The sum of work(band, row, z, y), where row `row` of `band` is row (z, y) of the smoothed stack.
template <class Work>
double sum_smoothed_rows(const Stack& stack, const Taps& taps, Work&& work) {
  const Extent& extent = stack.extent;
  std::vector<double> sums(static_cast<size_t>(extent.nz) * extent.ny);
  for_bands(extent, taps, [&](BandSmoother& smoother, const Band& band) {
    const Stack smoothed = smoother.smooth(stack, band);
    for (int y = band.first; y < band.end; ++y) {
      sums[Offset{band.z} * extent.ny + y] = work(smoothed, y - band.first, band.z, y);
    }
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

}  // namespace regext

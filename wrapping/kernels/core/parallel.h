// Threads take whole tiles, and tiles depend on the array alone, so any thread count gives the
// same bits.
#pragma once

#include <algorithm>
#include <functional>
#include <numeric>
#include <vector>

#include "core/array.h"

namespace regext {

// The count belongs to the calling thread, so registrations in two threads do not meet.
void set_thread_count(int count);

// Calls work(tile) once for each tile, with denormals flushed. Rethrows the first exception.
void for_each_tile(int tiles, const std::function<void(int)>& work);

// A run of rows, counted through all planes.
struct Rows {
  int first, end, per_plane;

  template <class Work>
  void for_each(Work&& work) const {
    for (int row = first; row < end; ++row) work(row / per_plane, row % per_plane);
  }
};

// Enough tiles to keep threads busy to the end of a small image, yet each worth handing out.
inline int usual_tile_voxels(const Extent& extent) {
  return static_cast<int>(std::clamp<Offset>(extent.voxels() / 128, 1 << 11, 1 << 15));
}

class RowTiling {
 public:
  explicit RowTiling(const Extent& extent) : RowTiling(extent, usual_tile_voxels(extent)) {}
  RowTiling(const Extent& extent, int voxels_per_tile)
      : rows_(extent.nz * extent.ny),
        per_plane_(extent.ny),
        per_tile_(std::max(1, voxels_per_tile / extent.nx)) {}

  int size() const { return (rows_ + per_tile_ - 1) / per_tile_; }
  Rows operator[](int tile) const {
    return {tile * per_tile_, std::min(rows_, (tile + 1) * per_tile_), per_plane_};
  }

 private:
  int rows_, per_plane_, per_tile_;
};

// work(Rows)
template <class Work>
void for_row_tiles(const Extent& extent, Work&& work) {
  const RowTiling tiling(extent);
  for_each_tile(tiling.size(), [&](int tile) { work(tiling[tile]); });
}

// work(z, y)
template <class Work>
void for_rows(const Extent& extent, Work&& work) {
  for_row_tiles(extent, [&](const Rows& rows) { rows.for_each(work); });
}

// The result of work(Rows) for each tile, in order, for the caller to combine.
template <class Work>
auto map_row_tiles(const Extent& extent, Work&& work) {
  const RowTiling tiling(extent);
  std::vector<decltype(work(tiling[0]))> results(tiling.size());
  for_each_tile(tiling.size(), [&](int tile) { results[tile] = work(tiling[tile]); });
  return results;
}

// The sum of work(z, y).
template <class Work>
double sum_rows(const Extent& extent, Work&& work) {
  const auto sums = map_row_tiles(extent, [&](const Rows& rows) {
    double sum = 0;
    rows.for_each([&](int z, int y) { sum += work(z, y); });
    return sum;
  });
  return std::accumulate(sums.begin(), sums.end(), 0.0);
}

// The largest work(z, y).
template <class Work>
float max_rows(const Extent& extent, Work&& work) {
  const auto peaks = map_row_tiles(extent, [&](const Rows& rows) {
    float peak = -3e38f;
    rows.for_each([&](int z, int y) { peak = std::max(peak, work(z, y)); });
    return peak;
  });
  return *std::max_element(peaks.begin(), peaks.end());
}

}  // namespace regext

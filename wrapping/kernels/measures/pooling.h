// Sums over the cells of voxels that share a node.
#pragma once

#include <array>
#include <vector>

#include "core/parallel.h"
#include "core/simd.h"

namespace regext {

using Cell = const std::vector<int>&;

// Node i owns the voxels from i * cell to (i + 1) * cell, so the last cell of an axis may be
// partial. Each node gets the sums of terms(z, y, lanes), over a whole cell's number of voxels.
template <int channels, class Terms>
void pool(const Extent& fine, Cell cell, StackOut out, Terms terms) {
  const Extent nodes = out.extent;
  require(out.channels == channels, "the output has the wrong number of channels");
  require(static_cast<int>(cell.size()) == fine.dimension, "a cell needs a size on each axis");
  const int cz = fine.dimension == 3 ? cell[0] : 1, cy = cell.end()[-2], cx = cell.back();
  const auto covers = [](int count, int size, int length) {
    return size > 0 && count == (length - 1) / size + 1;
  };
  require(covers(nodes.nz, cz, fine.nz) && covers(nodes.ny, cy, fine.ny) &&
              covers(nodes.nx, cx, fine.nx),
          "the cells do not cover the image");
  const float share = 1.0f / cz / cy / cx;
  const Offset padded = Offset{nodes.nx} * cx;
  const RowTiling tiling(nodes, 1 << 12);
  for_each_tile(tiling.size(), [&](int tile) {
    std::vector<float> columns(cx > 1 ? channels * padded : 0);
    tiling[tile].for_each([&](int z, int y) {
      const int z_end = std::min(fine.nz, (z + 1) * cz), y_end = std::min(fine.ny, (y + 1) * cy);
      for_lanes(fine.nx, [&](Lanes at) {
        Floats sums[channels] = {};
        for (int k = z * cz; k < z_end; ++k) {
          for (int j = y * cy; j < y_end; ++j) {
            const std::array<Floats, channels> values = terms(k, j, at);
            for (int c = 0; c < channels; ++c) sums[c] += values[c];
          }
        }
        for (int c = 0; c < channels; ++c) {
          at.store(cx > 1 ? &columns[c * padded] : out.row(c, z, y), share * sums[c]);
        }
      });
      if (cx == 1) return;
      for_lanes(nodes.nx, [&](Lanes at) {
        const Ints first = truncate(at.valid(at.positions())) * cx;
        for (int c = 0; c < channels; ++c) {
          const float* row = &columns[c * padded];
          Floats sum = cx % 2 ? gather(row + cx - 1, first) : Floats{};
          for (int i = 0; i + 1 < cx; i += 2) {
            const FloatPairs pair = gather_pairs(row + i, first);
            sum += pair.first + pair.second;
          }
          at.store(out.row(c, z, y), sum);
        }
      });
    });
  });
}

}  // namespace regext

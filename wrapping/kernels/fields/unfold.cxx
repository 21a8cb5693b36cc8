// Repairs the places where a field folds or nearly does, by smoothing it there alone.
#include <cstdint>

#include "core/binding.h"
#include "core/differences.h"
#include "core/integer_lanes.h"
#include "core/parallel.h"

namespace regext {
namespace {

// Some of the voxels in one vector's worth of a row: bit i stands for x + i.
struct Chunk {
  int z, y, x;
  unsigned bits;
};
using Chunks = std::vector<Chunk>;

// work(i) for each place in a list.
template <class Work>
void for_indices(size_t count, Work&& work) {
  constexpr size_t kPerTile = 128;
  const auto tiles = static_cast<int>((count + kPerTile - 1) / kPerTile);
  for_each_tile(tiles, [&](int tile) __attribute__((flatten)) {
    for (size_t i = tile * kPerTile; i < std::min(count, (tile + 1) * kPerTile); ++i) work(i);
  });
}

// Works through lists of chunks, so its cost follows the size of the trouble, not of the image.
class Unfolder {
 public:
  Unfolder(const StackOut& field, bool by_thickness, const std::vector<float>& size, float floor)
      : field_(field),
        extent_(field.extent),
        by_thickness_(by_thickness),
        size_(per_axis(size, extent_)),
        per_size_(reciprocal(size_)),
        floor_(floor),
        chunks_per_row_((extent_.nx + kLanes - 1) / kLanes) {}

  Chunks find_all() const {
    const auto tiles = map_row_tiles(extent_, [&](const Rows& rows) __attribute__((flatten)) {
      Chunks found;
      rows.for_each([&](int z, int y) {
        for (int x = 0; x < extent_.nx; x += kLanes) {
          if (const unsigned bits = bad_bits({z, y, x, ~0u})) found.push_back({z, y, x, bits});
        }
      });
      return found;
    });
    Chunks all;
    for (const auto& tile : tiles) all.insert(all.end(), tile.begin(), tile.end());
    return all;
  }

  // Diffuses the field within `reach` steps of the bad voxels, and returns those that are bad now.
  Chunks relax(Chunks chunks, int reach) {
    listed_.resize(Offset{extent_.nz} * extent_.ny * chunks_per_row_);
    for (const Chunk& chunk : chunks) listed(chunk) = chunk.bits;
    for (int step = 0; step < reach; ++step) grow(chunks);
    diffuse(chunks);
    grow(chunks);
    for (const Chunk& chunk : chunks) listed(chunk) = 0;
    for_indices(chunks.size(), [&](size_t i) { chunks[i].bits = bad_bits(chunks[i]); });
    const auto is_mended = [](const Chunk& chunk) { return chunk.bits == 0; };
    chunks.erase(std::remove_if(chunks.begin(), chunks.end(), is_mended), chunks.end());
    return chunks;
  }

 private:
  Lanes lanes(const Chunk& c) const {
    return {c.x, std::min(kLanes, extent_.nx - c.x), extent_.nx};
  }

  std::uint16_t& listed(const Chunk& c) {
    return listed_[(Offset{c.z} * extent_.ny + c.y) * chunks_per_row_ + c.x / kLanes];
  }

  // Adds the voxels next to those in the list.
  void grow(Chunks& chunks) {
    const auto add = [&](const Chunk& more) {
      if (!listed(more)) chunks.push_back(more);
      listed(more) |= more.bits;
    };
    constexpr unsigned kLastBit = 1u << (kLanes - 1);
    for (size_t i = 0, count = chunks.size(); i < count; ++i) {
      const auto [z, y, x, bits] = chunks[i];
      listed(chunks[i]) |= (bits << 1 | bits >> 1) & ((1u << lanes(chunks[i]).count) - 1);
      if (z > 0) add({z - 1, y, x, bits});
      if (z + 1 < extent_.nz) add({z + 1, y, x, bits});
      if (y > 0) add({z, y - 1, x, bits});
      if (y + 1 < extent_.ny) add({z, y + 1, x, bits});
      if (x > 0 && bits & 1) add({z, y, x - kLanes, kLastBit});
      if (x + kLanes < extent_.nx && bits & kLastBit) add({z, y, x + kLanes, 1});
    }
    for (Chunk& chunk : chunks) chunk.bits = listed(chunk);
  }

  void diffuse(const Chunks& chunks) {
    const float rate = 1.0f / (2 * extent_.dimension + 2);
    const Ints lane_bits = (Ints{} + 1) << truncate(lane_numbers());
    diffused_.resize(chunks.size());
    for (int c = 0; c < field_.channels; ++c) {
      for_indices(chunks.size(), [&](size_t i) {
        const Chunk& chunk = chunks[i];
        const float* row = field_.row(c, chunk.z, chunk.y);
        const Lanes at = lanes(chunk);
        const Floats own = at.load(row);
        const Floats pull = RowDifferences(extent_, chunk.z, chunk.y).laplacian(row, at);
        diffused_[i] = (lane_bits & static_cast<int>(chunk.bits)) != 0 ? own + rate * pull : own;
      });
      for_indices(chunks.size(), [&](size_t i) {
        lanes(chunks[i]).store(field_.row(c, chunks[i].z, chunks[i].y), diffused_[i]);
      });
    }
  }

  REGEXT_INLINE unsigned bad_bits(const Chunk& chunk) const {
    const RowDifferences differences(extent_, chunk.z, chunk.y);
    const auto u = field_row(field_, chunk.z, chunk.y);
    const Lanes at = lanes(chunk);
    const Floats shortfall =
        at.valid(floor_ - (by_thickness_ ? differences.thickness(u, at, size_, per_size_, floor_)
                                         : differences.jacobian(u, at)));
    const Ints is_bad = shortfall > 0;  // −1 where it holds
    return integer_lanes::exceeds(Ints{}, is_bad) & chunk.bits;
  }

  StackOut field_;
  Extent extent_;
  bool by_thickness_;
  Vectors size_, per_size_;
  float floor_;
  int chunks_per_row_;
  std::vector<std::uint16_t> listed_;
  std::vector<Floats> diffused_;
};

// Smooths the field within `reach` of the voxels whose determinant, or thickness, is below `floor`,
// for at most `rounds` rounds. Returns how many are left. Thickness is taken in voxels of
// `size`.
size_t unfold(StackOut field, bool by_thickness, const std::vector<float>& size, float floor,
              int reach, int rounds) {
  require_fields(field);
  Unfolder unfolder(field, by_thickness, size, floor);
  Chunks bad = unfolder.find_all();
  for (int round = 0; round < rounds && !bad.empty(); ++round) {
    bad = unfolder.relax(std::move(bad), reach);
  }
  size_t left = 0;
  for (const Chunk& chunk : bad) left += __builtin_popcount(chunk.bits);
  return left;
}

const Bindings bindings([](nb::module_& module) { define_kernel(module, "unfold", &unfold); });

}  // namespace
}  // namespace regext

// Repairs the places where a field folds or nearly does, by smoothing it there alone.
#include "binding.h"
#include "differences.h"
#include "parallel.h"

namespace regext {
namespace {

struct Voxel {
  int z, y, x;
};

// work(i) for each place in a list.
template <class Work>
void for_indices(size_t count, Work&& work) {
  constexpr size_t kPerTile = 512;
  for_each_tile(static_cast<int>((count + kPerTile - 1) / kPerTile), [&](int tile) {
    for (size_t i = tile * kPerTile; i < std::min(count, (tile + 1) * kPerTile); ++i) work(i);
  });
}

// Works through lists of voxels, so its cost follows the size of the trouble, not of the image.
class Unfolder {
 public:
  Unfolder(const StackOut& field, bool by_thickness, float floor)
      : field_(field),
        extent_(field.extent),
        by_thickness_(by_thickness),
        floor_(floor),
        listed_(extent_.voxels()) {}

  std::vector<Voxel> find_all() const {
    const auto tiles = map_row_tiles(extent_, [&](const Rows& rows) __attribute__((flatten)) {
      std::vector<Voxel> found;
      rows.for_each([&](int z, int y) {
        for_lanes(extent_.nx, [&](Lanes at) {
          const Floats shortfall = at.valid(shortfalls(z, y, at));
          if (max_lane(shortfall) <= 0) return;
          for (int i = 0; i < at.count; ++i) {
            if (shortfall[i] > 0) found.push_back({z, y, at.x + i});
          }
        });
      });
      return found;
    });
    std::vector<Voxel> all;
    for (const auto& tile : tiles) all.insert(all.end(), tile.begin(), tile.end());
    return all;
  }

  // Diffuses the field within `reach` steps of the bad voxels, and returns those that are bad now.
  std::vector<Voxel> relax(std::vector<Voxel> voxels, int reach) {
    for (const Voxel& v : voxels) listed_[offset(v)] = true;
    size_t frontier = 0;
    for (int step = 0; step < reach; ++step) frontier = grow(voxels, frontier);
    diffuse(voxels);
    grow(voxels, frontier);
    std::vector<char> is_bad(voxels.size());
    for_indices(voxels.size(), [&](size_t i) {
      const Voxel& v = voxels[i];
      is_bad[i] = shortfalls(v.z, v.y, Lanes{v.x, 1, extent_.nx})[0] > 0;
    });
    std::vector<Voxel> bad;
    for (size_t i = 0; i < voxels.size(); ++i) {
      listed_[offset(voxels[i])] = false;
      if (is_bad[i]) bad.push_back(voxels[i]);
    }
    return bad;
  }

 private:
  Offset offset(const Voxel& v) const { return extent_.row_start(v.z, v.y) + v.x; }

  template <class Work>
  void for_neighbours(Voxel v, Work&& work) const {
    if (v.z > 0) work(Voxel{v.z - 1, v.y, v.x});
    if (v.z + 1 < extent_.nz) work(Voxel{v.z + 1, v.y, v.x});
    if (v.y > 0) work(Voxel{v.z, v.y - 1, v.x});
    if (v.y + 1 < extent_.ny) work(Voxel{v.z, v.y + 1, v.x});
    if (v.x > 0) work(Voxel{v.z, v.y, v.x - 1});
    if (v.x + 1 < extent_.nx) work(Voxel{v.z, v.y, v.x + 1});
  }

  // Appends the new neighbours of the voxels from `first` on, and returns where they start.
  size_t grow(std::vector<Voxel>& voxels, size_t first) {
    const size_t end = voxels.size();
    for (size_t i = first; i < end; ++i) {
      for_neighbours(voxels[i], [&](const Voxel& v) {
        if (listed_[offset(v)]) return;
        listed_[offset(v)] = true;
        voxels.push_back(v);
      });
    }
    return end;
  }

  void diffuse(const std::vector<Voxel>& voxels) {
    const float rate = 1.0f / (2 * extent_.dimension + 2);
    std::vector<float> changes(voxels.size());
    for (int c = 0; c < field_.channels; ++c) {
      float* u = field_.channel(c);
      for_indices(voxels.size(), [&](size_t i) {
        const float own = u[offset(voxels[i])];
        float pull = 0;
        for_neighbours(voxels[i], [&](const Voxel& v) { pull += u[offset(v)] - own; });
        changes[i] = rate * pull;
      });
      for_indices(voxels.size(), [&](size_t i) { u[offset(voxels[i])] += changes[i]; });
    }
  }

  REGEXT_INLINE Floats shortfalls(int z, int y, Lanes at) const {
    const RowDifferences differences(extent_, z, y);
    const auto u = field_row(field_, z, y);
    return floor_ - (by_thickness_ ? differences.thickness(u, at) : differences.jacobian(u, at));
  }

  StackOut field_;
  Extent extent_;
  bool by_thickness_;
  float floor_;
  std::vector<bool> listed_;
};

// Smooths the field within `reach` of the voxels whose determinant, or thickness, is below `floor`,
// for at most `rounds` rounds. Returns how many are left.
size_t unfold(StackOut field, bool by_thickness, float floor, int reach, int rounds) {
  require_fields(field);
  Unfolder unfolder(field, by_thickness, floor);
  std::vector<Voxel> bad = unfolder.find_all();
  for (int round = 0; round < rounds && !bad.empty(); ++round) {
    bad = unfolder.relax(std::move(bad), reach);
  }
  return bad.size();
}

const Bindings bindings([](nb::module_& module) { define_kernel(module, "unfold", &unfold); });

}  // namespace
}  // namespace regext

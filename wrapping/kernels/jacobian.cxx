// The Jacobian determinant of a field, and the repair of the places where it is too small.
#include "binding.h"
#include "differences.h"
#include "parallel.h"

namespace regext {
namespace {

// Returns the smallest determinant.
float jacobian(Stack field, std::optional<ImageOut> out) {
  require_fields(field);
  if (out) require_same_extent(field, *out);
  return -max_rows(field.extent, [=](int z, int y) __attribute__((flatten)) {
    const RowDifferences differences(field.extent, z, y);
    const auto u = field_row(field, z, y);
    return max_along(field.extent.nx, [&](Lanes at) {
      const Floats determinant = differences.jacobian(u, at);
      if (out) at.store(out->row(z, y), determinant);
      return -determinant;
    });
  });
}

struct Voxel {
  int z, y, x;
};

// Works through lists of voxels, so its cost follows the size of the trouble, not of the image.
class Unfolder {
 public:
  Unfolder(const StackOut& field, float floor)
      : field_(field), extent_(field.extent), floor_(floor), listed_(extent_.voxels()) {}

  std::vector<Voxel> find_all() const {
    const auto tiles = map_row_tiles(extent_, [&](const Rows& rows) __attribute__((flatten)) {
      std::vector<Voxel> found;
      rows.for_each([&](int z, int y) {
        const RowDifferences differences(extent_, z, y);
        const auto u = field_row(field_, z, y);
        for_lanes(extent_.nx, [&](Lanes at) {
          const Floats shortfall = at.valid(floor_ - differences.jacobian(u, at));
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
    for (const Voxel& v : voxels) listed_[offset(v)] = false;
    const auto is_good = [&](const Voxel& v) { return !(determinant(v) < floor_); };
    voxels.erase(std::remove_if(voxels.begin(), voxels.end(), is_good), voxels.end());
    return voxels;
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
      for (size_t i = 0; i < voxels.size(); ++i) {
        const float own = u[offset(voxels[i])];
        changes[i] = 0;
        for_neighbours(voxels[i], [&](const Voxel& v) { changes[i] += u[offset(v)] - own; });
      }
      for (size_t i = 0; i < voxels.size(); ++i) u[offset(voxels[i])] += rate * changes[i];
    }
  }

  float determinant(const Voxel& v) const {
    const RowDifferences differences(extent_, v.z, v.y);
    return differences.jacobian(field_row(field_, v.z, v.y), Lanes{v.x, 1, extent_.nx})[0];
  }

  StackOut field_;
  Extent extent_;
  float floor_;
  std::vector<bool> listed_;
};

// Smooths the field within `reach` of the voxels whose determinant is below `floor`, for at
// most `rounds` rounds. Returns how many are left.
size_t unfold(StackOut field, float floor, int reach, int rounds) {
  require_fields(field);
  Unfolder unfolder(field, floor);
  std::vector<Voxel> bad = unfolder.find_all();
  for (int round = 0; round < rounds && !bad.empty(); ++round) {
    bad = unfolder.relax(std::move(bad), reach);
  }
  return bad.size();
}

const Bindings bindings([](nb::module_& module) {
  define_kernel(module, "jacobian", &jacobian, nb::arg("field"), nb::arg("out").none());
  define_kernel(module, "unfold", &unfold);
});

}  // namespace
}  // namespace regext
